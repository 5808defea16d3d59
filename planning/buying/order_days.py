"""Keep to the suppliers' order cycles: a supplier that had an order too recently gets none today.

An item of such a supplier needs only what it would lack before the delivery of that supplier's next order. Another
supplier may provide that much. Its other needs wait.
"""

import numpy as np

from ...runtime.arrays import Array
from ..core.calendar import dates_after
from ..core.position import peak_shortfall
from ..core.settings import DAYS
from ..ordering.quantities import rounded_up, units_to_cover
from .needs import Needs


def waiting_times(needs: Needs) -> Array:
    """Return the periods until the first review at which each item's usual supplier takes an order again."""
    catalogue = needs.outlook.catalogue
    review_period = needs.settings.review_period
    wait = needs.days_to_wait[needs.usual_supplier] / DAYS[catalogue.period]
    # A cycle that is shorter than the review period implies reviews of its own.
    return np.where(
        catalogue.review_periods(review_period) < review_period, wait, rounded_up(wait, np.array(review_period))
    )


def within_order_cycles(needs: Needs) -> Needs:
    """Return the needs with those of the waiting items cut to what cannot wait."""
    wait = waiting_times(needs) * np.isnan(needs.fixed)
    if not wait.any():
        return needs
    outlook = needs.outlook
    next_delivery = wait + outlook.catalogue.lead_time
    shortfall = units_to_cover(peak_shortfall(needs.position, outlook.essential, np.zeros(len(wait)), next_delivery))
    limit = np.where(wait > 0, shortfall, np.inf)
    return needs._replace(decision=needs.decision.with_quantities(lambda own: np.minimum(own, limit)))


def next_order_day(needs: Needs, supplier: int) -> str:
    """Return words such as "North's next order day, 2025-04-28"."""
    (day,) = dates_after(needs.outlook.catalogue.calendar.today, needs.days_to_wait[[supplier]])
    return f"{needs.market.terms.name_of(supplier)}'s next order day, {day}"
