"""Items that share limits."""
