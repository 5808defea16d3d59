"""The methods of `joint-replenishment`."""
