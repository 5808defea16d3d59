"""`Process`: a Markov decision process whose transitions, costs and constraints are SymPy expressions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr
from sympy.stats.rv import RandomSymbol

from ...errors import InputError
from .formulation import as_formula, check_assumptions, check_collections, check_named_terms, free_names, name_of


@dataclass(frozen=True)
class Process:
    """A discrete-time Markov decision process with integer states and decisions.

    In each period the decisions are made, the random variables are sampled independently of earlier periods, the costs
    are paid and the states move on. A random variable is a discrete one from `sympy.stats`, or an `Idx` whose pmf is in
    `chances`. The objective is the long-run average cost per period. With `periods` or `discount`, it is the expected
    total cost from the state `start`.

    Attributes:
        states: The value of each state variable in the next period, by its symbol. A state variable may be indexed.
        decisions: The decision variables, which may also be indexed.
        costs: The cost terms of one period, by name.
        constraints: Conditions on the states and decisions. They cannot involve random variables.
        periods: The length of the horizon, or `None` for an infinite horizon.
        discount: The discount factor per period, or `None` for no discounting.
        start: The first value of each state variable. It is required with `periods` or `discount`.
        chances: The pmf of each random variable that is an `Idx`, as a formula in that index.
        letters: The letter that a derivation prints for each symbol, as for a `Formulation`.
        assumptions: The model's assumptions, as sentences for a derivation.

    Example:
        >>> from sympy import Max, stats, symbols
        >>> stock, order = symbols("stock order", integer=True)
        >>> demand = stats.Poisson("D", 2)
        >>> left = Max(stock + order - demand, 0)
        >>> costs = {"holding": left, "lost": 9 * Max(demand - stock - order, 0)}
        >>> shop = lotwise.Process({stock: left}, [order], costs, [stock + order <= 9])
        >>> bounds = {"stock": {"min": 0, "max": 9}, "order": {"min": 0, "max": 9}}
        >>> lotwise.solve(lotwise.Custom(definition=shop, bounds=bounds)).decide(stock=1)
        {'order': 3}
    """

    states: Mapping[Expr, Any]
    decisions: Sequence[Expr]
    costs: Mapping[str, Expr]
    constraints: Sequence[Expr] = ()
    periods: int | Expr | None = None
    discount: float | Expr | None = None
    start: Mapping[Expr, Any] = field(default_factory=dict)
    chances: Mapping[Expr, Expr] = field(default_factory=dict)
    letters: Mapping[Expr, str] = field(default_factory=dict)
    assumptions: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_collections(self, lists=("decisions", "constraints"), dicts=("start", "chances", "letters"))
        self._check_variables()
        check_named_terms("costs", self.costs)
        if not self.costs:
            raise InputError("costs: give at least one named term")
        self._check_constraints()
        self._check_start()

    def _check_variables(self) -> None:
        kinds = sympy.Symbol | sympy.IndexedBase | sympy.Indexed
        if (
            not isinstance(self.states, Mapping)
            or not self.states
            or not all(isinstance(key, kinds) for key in self.states)
        ):
            raise InputError("states: give a dict from each state's symbol to its value in the next period")
        if not self.decisions or not all(isinstance(decision, kinds) for decision in self.decisions):
            raise InputError("decisions: give a list of SymPy symbols, or of indexed variables made by IndexedBase")
        for key, variables in (("states", self.states), ("decisions", self.decisions)):
            for variable in variables:
                check_assumptions(key, variable)
        if shared_names := set(self.state_names) & set(self.decision_names):
            raise InputError(f"decisions: {shared_names.pop()} is also a state; give each a name of its own")

    def _check_constraints(self) -> None:
        for constraint in self.constraints:
            if not isinstance(constraint, sympy.logic.boolalg.Boolean) or constraint.is_Symbol:
                raise InputError(f"constraints: {constraint} is not a condition; write it with <=, >= or sympy.Eq")
            if constraint.has(RandomSymbol, *self.chances):
                raise InputError(
                    f"constraints: {constraint} has a random variable, whose value is known only after the decision"
                )

    def _check_start(self) -> None:
        given_names = list(map(name_of, self.start))
        for name in given_names:
            if name not in self.state_names:
                raise InputError(f"start: {name} is not a state")
        if self.is_total:
            for name in self.state_names:
                if name not in given_names:
                    raise InputError(f"start: with periods or a discount, give the initial value of {name}")

    @property
    def is_total(self) -> bool:
        """Whether the objective is an expected total cost, rather than a long-run average."""
        return self.periods is not None or self.discount is not None

    @property
    def state_names(self) -> list[str]:
        """The names of the state variables. An indexed variable appears once."""
        return list(dict.fromkeys(map(name_of, self.states)))

    @property
    def decision_names(self) -> list[str]:
        """The names of the decision variables. An indexed variable appears once."""
        return list(dict.fromkeys(map(name_of, self.decisions)))

    def expressions(self) -> Iterator[Expr]:
        """Iterate over every formula in the definition.

        Returns:
            The costs, transitions, constraints, pmfs, starting values, horizon and discount factor, as SymPy objects.
        """
        transitions = {f"the next {key}": value for key, value in self.states.items()}
        for name, formula in {**self.costs, **transitions}.items():
            yield as_formula(name, formula)

        settings = (
            *self.constraints,
            *self.chances,
            *self.chances.values(),
            *self.start.values(),
            self.periods,
            self.discount,
        )
        for setting in settings:
            if setting is not None:
                yield as_formula("a setting of the process", setting)

    @cached_property
    def random_variables(self) -> list[RandomSymbol]:
        """The `sympy.stats` random variables, including any that are parameters of another's distribution."""
        return sorted({variable for part in self.expressions() for variable in part.atoms(RandomSymbol)}, key=str)

    @cached_property
    def symbols(self) -> dict[str, Expr]:
        """The symbol of every state variable, decision and parameter, by name."""
        symbols = {name_of(key): getattr(key, "base", key) for key in (*self.states, *self.decisions)}
        # The name of a random variable is not a parameter, but the arguments of its distribution may hold some.
        placeholders = {variable: sympy.Dummy() for variable in self.random_variables}
        arguments = [arg for variable in self.random_variables for arg in variable.pspace.distribution.args]

        for part in (*self.expressions(), *arguments, *symbols.values()):
            for symbol in sorted(free_names(sympy.S(part).xreplace(placeholders)), key=str):
                if not isinstance(symbol, sympy.Idx | sympy.Dummy):
                    symbols.setdefault(symbol.name, symbol)
        return symbols

    def parameters(self) -> list[str]:
        """List the parameters that need a value.

        Returns:
            The sorted names of the symbols that are neither state variables nor decisions.
        """
        return sorted(self.symbols.keys() - {*self.state_names, *self.decision_names})

    @property
    def written_names(self) -> set[str]:
        """The names in the definition as written, other than the states and decisions."""
        return set(self.parameters())
