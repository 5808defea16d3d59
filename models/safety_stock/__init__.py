"""Where to hold safety stock in a network."""

# A pickled problem names this module.
from .model import Arc as Arc
from .model import SafetyStock as SafetyStock
from .model import Stage as Stage
