"""Pyomo programs, and the one place that runs a solver on them."""
