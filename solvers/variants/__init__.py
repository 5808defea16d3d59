"""The extra tables that `compare` shows."""
