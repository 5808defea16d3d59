"""A user's additions on their own: a copy of the program in which the model is reduced to its named quantities."""

from collections.abc import Mapping
from typing import Any, cast

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import identify_variables

from ...errors import InputError
from ...models.core.formula import FormulaProblem
from ..backends.components import components_of
from ..core.origin import Origin, variable_named


class Additions:
    """A copy of a program without lotwise's constraints, in which each named quantity is a free variable.

    The quantities are `model_cost`, the cost terms and the performance measures. Set to their true values, they verify
    an answer. Left free, they give a relaxation that holds for the policies outside the program's ranges.

    Attributes:
        program: The copy.
        components: Its active components.
        copies: The copy of each variable of the original program.
        decisions: The variable, scalar or indexed, of each decision that the program has.
        quantities: The variable of each named quantity, by its name in the program.
        auxiliaries: lotwise's other variables, such as the set-ups in lot sizing. A case's indicator is not one.
    """

    def __init__(self, original: pyo.ConcreteModel, variables: ComponentSet) -> None:
        memo = {}
        self.program = program = original.clone(memo)
        self.origin: Origin = program.origin
        self.problem = cast(FormulaProblem, self.origin.problem)
        self.copies = ComponentMap((variable, memo[id(variable)]) for variable in variables)

        built = self.origin.as_built
        trusted = built.unchanged()
        for constraint, _ in built.constraints:
            constraint.deactivate()

        self.decisions: dict[str, pyo.Var] = {}
        for name in self.problem.domains:
            if (variable := variable_named(program, name)) is not None:
                self.decisions[name] = variable
        self.quantities = self._free_quantities()
        self.auxiliaries = self._auxiliaries()
        self.components = components_of(program, trusted)
        if not self._objective_has_model_cost():
            raise InputError(
                f"{self.components.objective.name}: the objective must be a function of program.model_cost; "
                "use program.cost.expr += ..."
            )

    @property
    def model_cost(self) -> pyo.Var:
        return self.quantities["model_cost"]

    @property
    def uses_auxiliaries(self) -> bool:
        """Whether the user has referred to one of the auxiliary variables, or has narrowed one."""
        components = self.components
        return any(variable in components.used or variable not in components.trusted for variable in self.auxiliaries)

    def _objective_has_model_cost(self) -> bool:
        return self.model_cost in ComponentSet(identify_variables(self.components.objective.expr))

    def _free_quantities(self) -> dict[str, pyo.Var]:
        built = self.origin.as_built
        free = pyo.VarList()
        self.program.add_component(unique_component_name(self.program, "quantities"), free)
        quantities = {}
        for named, expression in built.expressions:
            # With several cases each term is a variable already, which the user may refer to directly.
            is_shared_term = built.cases is not None and named is not self.program.model_cost
            quantities[named.local_name] = expression if is_shared_term else free.add()
            named.expr = quantities[named.local_name]
        return quantities

    def _auxiliaries(self) -> ComponentSet:
        built = self.origin.as_built
        auxiliaries = ComponentSet(each.variable for each in built.variables)
        auxiliaries -= ComponentSet(self.quantities.values())
        for decision in self.decisions.values():
            auxiliaries -= ComponentSet(decision.values())
        if built.cases is not None:
            auxiliaries -= ComponentSet(case.binary_indicator_var for case in built.cases.disjuncts)
        return auxiliaries


def entry_for(name: str, entries: Mapping[str, Any], default: Any) -> Any:
    """Look up a quantity by its name in the program, to which `component_name` may have appended an underscore."""
    return entries.get(name, entries.get(name.removesuffix("_"), default))
