"""Economic order quantity under constant demand."""
