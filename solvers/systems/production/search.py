"""Zheng and Federgruen's search for (s, S)."""

from ...bands.search import solve as solve
