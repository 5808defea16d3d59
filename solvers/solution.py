"""A pickled `Solution` names this module, so it stays."""

from .core.solution import Frozen as Frozen
from .core.solution import Solution as Solution
