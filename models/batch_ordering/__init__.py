"""Whole batches, ordered at periodic reviews whose period is a decision too."""
