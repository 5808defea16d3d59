"""Files, tables, deadlines, and how kernels run."""
