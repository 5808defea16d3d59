"""Items with constant demand that share the cost of an order."""

# A pickled problem names this module.
from .model import Item as Item
from .model import JointReplenishment as JointReplenishment
