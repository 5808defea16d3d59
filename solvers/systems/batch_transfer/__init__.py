"""The methods of `batch-transfer`."""
