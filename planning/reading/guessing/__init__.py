"""Guess a table's mapping from the words of its headings and from its values, and ask wherever they leave a doubt.

`guess.py` chooses the sheet and the columns, unless a settings file has. `units.py` takes any unit that is not stated
from its heading. Once the mapping has been applied, `doubts.py`, `finished_lines.py` and `movement_types.py` check it
against the rows.
"""
