"""Known demand that changes by period."""

# A pickled problem names this module.
from .model import Item as Item
from .model import LotSizing as LotSizing
