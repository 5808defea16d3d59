"""Files and frames as grids of cells, whatever their format."""
