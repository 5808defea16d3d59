"""Take one day's order list through its steps, each of which has its own type of result.

1. `settling.py` merges successors, and links the stores to their warehouse (`Settled`).
2. `sales.py` sets the shortage cost (`Target`), and forecasts the rows that sell to customers (`Sales`).
3. `deciding.py` removes the stock that will expire, and decides each row's own order (`Day`). With a warehouse, it

   - chooses the warehouse's levels (`DepotLevels`), and adds the delay that they cause to the stores' lead time;
   - decides the stores' requests, and derives the warehouse's demand from them;
   - allocates the warehouse's stock, and decides its own orders.

4. `buying/` chooses the lines to buy, under the suppliers' terms and the cash (`Purchase`).
5. `lines.py` writes the statuses and the reasons, once all quantities are known. `deliveries.py` adds how long the
   stock lasts, and what to expedite.

`backtest.py` repeats steps 2 to 4 in each of the last periods of the history.
"""
