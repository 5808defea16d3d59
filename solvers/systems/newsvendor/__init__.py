"""The methods of `newsvendor`."""
