"""Simulation from the systems' rules alone. Nothing here shares cost code with the evaluator."""
