"""The inventory systems: their parameters, decisions and true costs. Nothing here knows a solver."""
