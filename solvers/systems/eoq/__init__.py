"""The methods of `eoq`."""
