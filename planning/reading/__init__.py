"""Read the files that a planner exports from a stock system, and turn them into one clean `Catalogue`.

`catalogue.read_catalogue` reads what a plan needs, and `order_inputs.read_order_inputs` adds the stock and open orders
that an order list needs. Both get each table from `opening.py`, which guesses a mapping of its columns to roles, such
as 'item' or 'lead time', and then applies it. `history/` builds the demand history from the tables, and `items/` reads
everything else about the items.

Whatever a file leaves ambiguous becomes a question for the user (`questions.py`). A problem that concerns only one item
is a fault: that item is not planned, and the others are. The thresholds by which layouts, totals and outliers are
recognised are lotwise's own heuristics.
"""
