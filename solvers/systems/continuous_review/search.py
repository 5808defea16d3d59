"""Federgruen and Zheng's search for (r, Q)."""

from ...bands.search import solve as solve
