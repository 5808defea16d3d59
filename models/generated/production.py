"""Generated from the SymPy definition by `python -m lotwise.models.generate`. Do not edit."""

# ruff: noqa
# fmt: off
import math
from typing import Any, NamedTuple


def queue(arrival_rate: float, lump_mean: float, lump_pairs: float, time_mean: float, time_square: float, **_: float) -> dict[str, float]:
    _part0 = lump_mean*time_mean
    _part1 = lump_mean**2
    return {
        "mean": (1/2)*arrival_rate*(-2*_part0 + 2*_part1*arrival_rate*time_mean**2 - _part1*arrival_rate*time_square - lump_pairs*time_mean)/(_part0*arrival_rate - 1),
    }
