"""Each item's min and max, for an aim."""
