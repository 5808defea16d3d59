"""Production runs that reach the warehouse in equal transfers."""
