"""Proves inequalities, and writes out the argument. `claims.py` is the entry point, and `search.py` lists the rules."""
