"""A folder for each model, whose files are its methods."""
