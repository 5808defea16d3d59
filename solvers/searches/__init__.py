"""Tuned exact algorithms for the models with random demand."""
