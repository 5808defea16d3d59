"""A built-in model with additions, where its policies can be listed."""
