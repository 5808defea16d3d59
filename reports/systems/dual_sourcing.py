"""The chart of any process."""

from .process import CHARTS as CHARTS
