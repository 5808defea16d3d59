"""The methods of `serial`."""
