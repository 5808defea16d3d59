"""An (s, S) policy whose reviews follow a schedule that starts again at each order."""
