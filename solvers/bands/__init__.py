"""What the methods for (s, S) and (r, Q) policies share."""
