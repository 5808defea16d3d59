"""Numeric code that `python -m lotwise.models.generate` writes from the definitions."""
