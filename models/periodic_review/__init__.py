"""Order up to a level whenever a periodic review finds the position low."""
