"""The methods of `lost-sales`."""
