"""Put a run together from its arguments and a settings file, and save a run as such a file."""
