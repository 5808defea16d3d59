"""The methods of `lot-sizing`."""
