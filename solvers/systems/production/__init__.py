"""The methods of `production`."""
