"""What to order today, from the stock on hand and on its way."""
