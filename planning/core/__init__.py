"""What every step of a plan works on: the catalogue, the calendar, the settings and the stock position."""
