"""The methods of `unreliable-supply`."""
