"""Share a depot's stock among its outlets' requests, if it cannot meet them all.

Each outlet's request is cut by the same time's worth of its demand, as far as its packs allow. So the outlets bear the
shortfall in proportion to their demand, which is what `levels.py` assumes in setting their levels. What customers have
already ordered is served first.
"""

import numpy as np

from ...runtime.arrays import Array, bisect_each
from ..ordering.decision import Decision
from ..ordering.outlook import Outlook
from ..ordering.quantities import rounded_down, rounded_up
from .network import Network

# An outlet with no demand is given this rate, so that it is the first to wait.
RATE_WITHOUT_DEMAND = 1e9


def allocate(supply: Array, outlets: Outlook, requests: Decision, network: Network) -> Array:
    """Return the units that each outlet gets of its depot's `supply`."""
    for_customers = np.minimum(rounded_up(requests.short_for_customers, outlets.catalogue.pack_size), requests.quantity)
    sent_first = _share(supply, outlets, for_customers, network) if for_customers.any() else for_customers
    return sent_first + _share(supply - network.total(sent_first), outlets, requests.quantity - sent_first, network)


def _share(supply: Array, outlets: Outlook, requested: Array, network: Network) -> Array:
    sources = network.sources
    pack = outlets.catalogue.pack_size
    rate = np.where(outlets.rate > 0, outlets.rate, RATE_WITHOUT_DEMAND)

    def units_if_cut_by(time: Array) -> Array:
        return rounded_down(np.maximum(requested - rate * time[sources], 0), pack)

    longest = np.zeros(len(supply))
    np.maximum.at(longest, sources, requested / rate)
    # The cut is shortened from the longest, until the supply no longer covers what is left.
    cut = bisect_each(lambda time: network.total(units_if_cut_by(time)) > supply, longest, np.zeros(len(supply)))
    has_enough = network.total(requested) <= supply
    sent = np.where(has_enough[sources], requested, units_if_cut_by(cut))

    # Rounding down leaves some stock. It goes one pack each to the outlets that are left to wait longest.
    remaining = supply - network.total(sent)
    unfilled = np.flatnonzero((sent < requested) & (remaining[sources] >= pack))
    for outlet in unfilled[np.argsort(((sent - requested) / rate)[unfilled], kind="stable")].tolist():
        if remaining[sources[outlet]] >= pack[outlet]:
            sent[outlet] += pack[outlet]
            remaining[sources[outlet]] -= pack[outlet]
    return sent
