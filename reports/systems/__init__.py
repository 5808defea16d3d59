"""A file for each model that has charts of its own, named as in `models/`, with its `CHARTS` by name."""
