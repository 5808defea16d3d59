"""A fixed batch, ordered the moment that the position reaches a reorder point."""
