"""What the models with random demand share: the cost of each stock level, and bands of levels."""
