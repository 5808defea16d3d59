"""The methods of `scheduled-review`."""
