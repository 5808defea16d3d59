"""What the methods for bands of stock levels share, whichever kind of method they are."""
