"""The economic order quantity."""

# A pickled problem names this module.
from .model import EOQ as EOQ
from .model import Discounts as Discounts
