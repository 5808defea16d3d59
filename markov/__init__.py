"""Markov chains and value iteration, on plain arrays. Nothing here knows an inventory model."""
