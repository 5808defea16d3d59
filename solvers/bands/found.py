"""What a compiled search returns."""

from typing import NamedTuple


class Found(NamedTuple):
    """`width` is zero if no band beats the ceiling. An unfinished search ran out of its budget of work."""

    point: int
    width: int
    cost: float
    finished: bool
