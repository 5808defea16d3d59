"""Two suppliers."""
