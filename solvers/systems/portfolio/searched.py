"""The candidate policies of a portfolio's item whose policies cannot be enumerated.

This is the pricing step of the column generation in `relaxation.py`.

The multipliers of the portfolio's limits put a *penalty* on each unit of the item's decisions and performance measures.
The item's subproblem is to minimise its Lagrangian cost, which is its own cost plus those penalties. It is solved again
at each set of multipliers, and the answer becomes a candidate. If the item's model has a specialised search, and every
penalty is the same as a rise in one of its cost keys, such as `holding_cost`, that search solves the subproblem.
Otherwise a compass search does, from the best candidate so far. The lower bound comes from the item's own proof, on a
problem that has the penalties in its cost. There is no bound unless the penalties can all be added to cost keys, or are
all on decisions.
"""

import math
from itertools import permutations

import numpy as np

from ....errors import LotwiseError, NoFiniteOptimum
from ....models.core.problem import Policy
from ....models.portfolio import Portfolio, measures_of
from ....runtime.arrays import Array
from ....tolerances import SAME_COST
from ...core.answer import Options, evaluate_cost
from ...core.methods import specialised_method
from ...core.solution import Solution
from .candidates import Candidates, Penalties
from .penalised import penalised_item, with_raised_costs

# The compass search moves a continuous decision by this share of its size at first. When no move helps, the share is
# divided by `STEP_DIVISOR`, until it is below `LAST_STEP`.
FIRST_STEP = 0.25
STEP_DIVISOR = 4
LAST_STEP = 1e-7
MAX_ITERATIONS = 200
# An item with no optimum alone may run on for ever, so its search stops when its policy has grown by this factor.
MAX_GROWTH = 2
# Each item is solved to this share of the portfolio's gap.
SHARE_OF_GAP = 0.25


class SearchedCandidates(Candidates):
    """The policies that the item's subproblems have found so far.

    They start with the item's `unconstrained` optimum. If it has none, that is None, and they start with `first`.
    """

    is_enumerated = False

    def __init__(
        self, portfolio: Portfolio, name: str, unconstrained: Solution | None, first: Policy, options: Options
    ) -> None:
        super().__init__(portfolio, name)
        self.unconstrained = unconstrained
        self.options = options
        self.policies: list[Policy] = []
        self.cost = np.zeros(0)
        self.usage = np.zeros((0, len(portfolio.limits)))
        self.add(self.item.checked(first))

    def add(self, policy: Policy) -> int:
        """Make a policy a candidate, unless it is one already, and return its index."""
        if policy not in self.policies:
            evaluation = self.item.measure(policy)
            self.policies.append(policy)
            self.cost = np.append(self.cost, evaluation.cost)
            self.usage = np.vstack([self.usage, self.portfolio.usage(self.name, measures_of(policy, evaluation))])
        return self.policies.index(policy)

    def add_mean(self, mixture: dict[int, float]) -> int | None:
        """Add the weighted mean of some candidates, and return its index, or None if it is infeasible.

        Where the cost is convex, the mean costs no more than the mixture.
        """
        mean = {}
        for name, domain in self.domains.items():
            mean[name] = domain.nearest(sum(weight * self.policies[index][name] for index, weight in mixture.items()))
        return self.add(mean) if evaluate_cost(self.item, mean) < math.inf else None

    def _add_solution(self, solution: Solution) -> None:
        """Add the policy of a penalised problem, if it is feasible for the item itself."""
        if not solution.policy:
            return
        policy = self.item.checked(solution.policy)
        if evaluate_cost(self.item, policy) < math.inf:
            self.add(policy)

    def policy(self, index: int) -> Policy:
        return self.policies[index]

    def solve_subproblem(self, multipliers: Array) -> tuple[int, float]:
        penalties = self.penalties(multipliers)
        if (penalties or not self.unconstrained) and not self._solve_by_own_search(penalties):
            # If the subproblem has no optimum, this goes some way in the direction in which its cost falls.
            start, _ = self.best_listed(multipliers)
            self.add(self._compass_search(self.policies[start], penalties))
        return self.best_listed(multipliers)

    def _solve_by_own_search(self, penalties: Penalties) -> bool:
        """Add the subproblem's optimum by the item's specialised search. Return whether that search applies."""
        penalised = with_raised_costs(self.item, penalties) if specialised_method(self.item, "search") else None
        if penalised is None:
            return False
        try:
            self._add_solution(self.options.solve(penalised, time_limit=max(self.options.remaining(), 1) / 4))
        except LotwiseError as error:
            return not isinstance(error, NoFiniteOptimum)
        return True

    def unlisted_bound(self, multipliers: Array) -> float:
        """Return the lower bound that the item's own proof gives on the penalised problem, or −∞ if there is none."""
        penalties = self.penalties(multipliers)
        if not penalties:
            bound = self.unconstrained.lower_bound if self.unconstrained else None
            return -math.inf if bound is None else bound
        try:
            penalised = penalised_item(self.item, penalties)
            if penalised is None or self.options.remaining() <= 0:
                return -math.inf
            gap = self.options.gap * SHARE_OF_GAP
            solution = self.options.solve(penalised, time_limit=self.options.remaining(), gap=gap)
        except LotwiseError:
            return -math.inf
        self._add_solution(solution)

        # The bound carries over only if the penalised cost is the Lagrangian cost plus a constant, at every candidate.
        offsets = self.lagrangian_costs(multipliers) - [evaluate_cost(penalised, policy) for policy in self.policies]
        is_constant = np.ptp(offsets) <= SAME_COST * abs(self.cost).max()
        if solution.lower_bound is None or not is_constant:
            return -math.inf
        return solution.lower_bound + float(offsets.min())

    def _penalised_cost(self, policy: Policy, penalties: Penalties) -> float:
        """Return the Lagrangian cost of any policy, which is infinite if the policy is infeasible for the item."""
        try:
            evaluation = self.item.measure(policy)
        except LotwiseError:
            return math.inf
        measures = measures_of(policy, evaluation)
        cost = evaluation.cost + sum(penalty * measures[name] for name, penalty in penalties.items())
        return math.inf if self.item.violation(policy, evaluation) else cost

    def _compass_search(self, policy: Policy, penalties: Penalties) -> Policy:
        """Find a local minimum of the Lagrangian cost. A move changes one decision, or two in opposite directions."""
        domains = {name: domain for name, domain in self.domains.items() if not domain.fixed}
        directions: list[dict[str, int]] = [{name: sign} for name in domains for sign in (1, -1)]
        directions += [{up: 1, down: -1} for up, down in permutations(domains, 2)]
        typical = self.unconstrained.policy if self.unconstrained else policy
        sizes = {name: max(abs(policy[name]), abs(typical[name])) or 1 for name in domains}
        largest_size = max(sizes.values(), default=0)

        best_cost = self._penalised_cost(policy, penalties)
        relative_step = FIRST_STEP
        for _ in range(MAX_ITERATIONS):
            neighbours = []
            for direction in directions:
                neighbour = dict(policy)
                for name, sign in direction.items():
                    step = max(relative_step * sizes[name], domains[name].step)
                    neighbour[name] = domains[name].nearest(policy[name] + sign * step)
                # The nearest value to a negative quantity is zero, which has no cost.
                if all(domains[name].allows(neighbour[name]) for name in direction):
                    neighbours.append(neighbour)

            costs = [self._penalised_cost(neighbour, penalties) for neighbour in neighbours]
            if min(costs, default=math.inf) < best_cost:
                policy = neighbours[int(np.argmin(costs))]
                best_cost = min(costs)
                if not self.unconstrained and max(abs(policy[name]) for name in sizes) > MAX_GROWTH * largest_size:
                    break
            else:
                relative_step /= STEP_DIVISOR
                if relative_step < LAST_STEP:
                    break
        return policy
