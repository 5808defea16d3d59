"""The methods of `continuous-review`."""
