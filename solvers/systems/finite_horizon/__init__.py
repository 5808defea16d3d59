"""The methods of `finite-horizon`."""
