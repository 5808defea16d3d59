"""A warehouse and its stores."""
