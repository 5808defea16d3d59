"""The methods of `periodic-review`."""
