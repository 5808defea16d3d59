"""The methods of `batch-ordering`."""
