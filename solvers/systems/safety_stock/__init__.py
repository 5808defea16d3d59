"""The methods of `safety-stock`."""
