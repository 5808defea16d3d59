"""Derive the approximations of section 4 of Salehi Fathabadi's scheduled-review paper, for Poisson demand.

The paper's schedules U1, U2 and U3 have 0, 1 and 2 *leading* intervals before one of length T that repeats. F′(u) is
the probability that fewer than m units are sold by time u, which is the upper tail of a gamma distribution. The moments
of a cycle are sums of F′ over the review times, and the Euler–Maclaurin formula turns those into closed forms.
Demand has the rate λ, and an order is due once m units are sold. `LEGEND` defines the other symbols.
"""

from functools import cache

from sympy import Expr, Max, Symbol, diff, expand, factor, integrate, sqrt, symbols
from sympy.stats import Expectation, Poisson

from ...symbolic.simplifying.polynomials import root
from ...symbolic.simplifying.rational import numerator_of
from ..core.symbols import backorder_cost, holding_cost, order_cost, order_up_to, review_cost, stockout_cost, t
from ..core.symbols import demand as lam
from ..core.symbols import review_period as period

m, first, second, shortage = symbols("m T_1 T_2 G", positive=True)
shift = Symbol("sigma")
# F′(σ) for m, m + 1 and m + 2 units; the density f(σ); and F′(σ + T) and F′(T₁) for m units.
tail, tail_1, tail_2, density, tail_next, tail_first = symbols("Fprime Fprime_1 Fprime_2 f Fprime_T Fprime_T1")

LEGEND = (
    "A cycle has R reviews and the length U. The stock reaches v once m = ω − v units are sold.",
    "The schedule U1 reviews every T. U2 waits T₁ first, and U3 waits T₁ and then T₂.",
    "The shift σ is T₁ − T for U2, and T₁ + T₂ − 2T for U3.",
    "F′, F′₁ and F′₂ are the probabilities that fewer than m, m + 1 and m + 2 units are sold by σ. F′_T and F′_T1 are "
    "the first of these by σ + T and by T₁, and f is the density of the time of the m-th sale at σ.",
)


def review_sum(power: int) -> Expr:
    """Approximate Σ u^power·F′(u) over u = σ, σ + T, …, by Euler–Maclaurin up to the first derivative, (4.5)."""
    partial_moments = [tail, m * tail_1 / lam, m * (m + 1) * tail_2 / lam**2]
    integral = (partial_moments[power + 1] - shift ** (power + 1) * tail) / (power + 1)
    derivative = diff(shift**power, shift) * tail - shift**power * density
    return integral / period + shift**power * tail / 2 - period * derivative / 12


@cache
def cycle_moments(leading: int) -> tuple[Expr, Expr, Expr]:
    """Return E R, E U and E U² when `leading` intervals come before the repeating one."""
    # The repeating intervals start at σ + leading·T, but `review_sum` starts at σ, so its first terms are removed.
    skipped = [(shift, tail), (shift + period, tail_next)][:leading]

    def over_repeats(power: int) -> Expr:
        return review_sum(power) - sum(time**power * probability for time, probability in skipped)

    repeats = over_repeats(0)
    reviews = repeats
    mean = period * repeats
    square = period * (2 * over_repeats(1) + period * repeats)

    # Each leading interval has a start time, a probability of taking place, and a length.
    for time, probability, length in [(0, 1, first), (first, tail_first, second)][:leading]:
        reviews += probability
        mean += probability * length
        square += probability * ((time + length) ** 2 - time**2)

    if leading == 0:
        values = {shift: 0, tail: 1, tail_1: 1, tail_2: 1, density: 0}
    elif leading == 1:
        values = {shift: first - period}
    else:
        values = {shift: first + second - 2 * period}
    return expand(reviews.subs(values)), expand(mean.subs(values)), expand(square.subs(values))


def for_large_m(moment: Expr) -> Expr:
    """Take a moment to the limit in which every cycle outlasts the leading intervals."""
    return expand(moment.subs({tail: 1, tail_1: 1, tail_2: 1, tail_next: 1, tail_first: 1, density: 0}))


def shortage_measures(level: Expr, time: Expr) -> tuple[Expr, Expr]:
    """Return the expected backlog at `time`, from a stock of `level` at time 0, and its integral up to then.

    A demand raises b(b − 1)/2 by the backlog b. So the mean of that grows at λ times the expected backlog.
    """
    excess = Poisson("D", lam * time) - level
    return Expectation(Max(excess, 0)), Expectation(Max(excess, 0) * (excess - 1)) / (2 * lam)


def limit_cost(leading: int) -> Expr:
    """Return the cost (2.6) for a large m, where the paper's Theorem 1 makes a cycle's shortage cost G(T)/T."""
    reviews, mean, square = map(for_large_m, cycle_moments(leading))
    per_cycle = order_cost + review_cost * reviews + shortage / period - lam * holding_cost * square / 2
    return holding_cost * order_up_to + per_cycle / mean


@cache
def best_width(leading: int = 1) -> Expr:
    """Return the m that minimises `limit_cost` for a given v: (4.24) and (4.31)."""
    # The first-order condition is linear in (m + λT/2)².
    square = Symbol("shifted", positive=True)
    derivative = diff(limit_cost(leading).subs(order_up_to, m), m).subs(m, sqrt(square) - lam * period / 2)
    return sqrt(expand(root(numerator_of(derivative), square))) - lam * period / 2


def asymptotic_steps() -> dict[str, dict[str, Expr | None]]:
    """Return these approximations as sections of a derivation."""
    steps: dict[str, dict[str, Expr | None]] = {"The paper's approximations": dict.fromkeys(LEGEND)}
    for leading in range(3):
        reviews, mean, square = cycle_moments(leading)
        title = f"U{leading + 1} under Poisson demand, by Euler–Maclaurin"
        steps[title] = {"E R": reviews, "E U": mean, "E U²": square}

    delay = Symbol("beta", positive=True)
    cost_of_delay = integrate((holding_cost + backorder_cost) * lam * t, (t, 0, delay)) + stockout_cost * lam * delay
    steps["For a large m, where the time β from reaching v to the next review is uniform (Theorem 1)"] = {
        "shortage cost per cycle G/T, if v is zero": factor(integrate(cost_of_delay, (delay, 0, period)) / period),
        "cost of U2": limit_cost(1),
        "best m for U1": best_width(0),
        "best m for U2": best_width(1),
    }
    return steps
