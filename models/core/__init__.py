"""What every model stands on: typed keys, the problem class, loading and discovery."""
