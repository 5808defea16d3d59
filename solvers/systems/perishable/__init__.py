"""Perishable stock."""
