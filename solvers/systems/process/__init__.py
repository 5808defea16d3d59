"""A user's own process."""
