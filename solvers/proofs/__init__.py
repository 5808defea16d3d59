"""Lower bounds that cover every review time, for answers that were found on a grid of them."""
