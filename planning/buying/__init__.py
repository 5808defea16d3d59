"""From needs to purchase orders: suppliers' terms, several offers, cash, a warehouse, and successors."""
