"""What a solver made of a program."""

from typing import NamedTuple


class Outcome(NamedTuple):
    """`found` means that the variables hold a solution. `bound` is infinite if there is none at all."""

    found: bool
    bound: float
    finished: bool
