"""Random demand that changes by period, over a known number of periods."""

# A pickled problem names this module.
from .model import FiniteHorizon as FiniteHorizon
