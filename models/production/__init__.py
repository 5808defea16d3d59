"""One machine that makes units one at a time, between a start level and a stop level."""
