"""The derivation of a Markov decision process: its transitions, its one-period cost and its Bellman equation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from ..language.formulation import as_formula
from ..language.process import Process
from ..typesetting.typeset import Formula
from ..typesetting.writer import Writer
from .derivation import Derivation, Section


def bellman(model: str, process: Process, values: Mapping[str, Any], about: list[str]) -> Derivation:
    """Return the derivation. `values` are the parameters' values, and `about` has sentences on the best policy."""
    writer = Writer(process.letters)
    assumptions = _assumptions(process, writer)

    transitions = []
    for state, next_value in process.states.items():
        transitions.append(writer.line(f"the next {writer.text(state)}", as_formula(str(state), next_value)))

    costs = []
    for name, term in process.costs.items():
        costs.append(writer.line(name, term))
    for constraint in process.constraints:
        costs.append(writer.line("subject to", constraint))

    data = []
    for name in process.parameters():
        if not np.ndim(values[name]):
            data.append(writer.equation(name, process.symbols[name], sympy.Float(values[name])))

    sections = [
        Section("Assumptions", tuple(map(Formula, assumptions))),
        Section("The next state x′", tuple(transitions)),
        Section("The cost C(x, a) of a period, as the sum of these terms", tuple(costs)),
        Section("The Bellman equation", _bellman_equation(process, writer)),
        Section("The data", tuple(data)),
        Section("The best policy", tuple(map(Formula, about))),
    ]
    complete = tuple(section for section in sections if section.formulas)
    return Derivation(model, complete, (), _decisions=[*map(str, process.decisions)], _parameters=process.parameters())


def _assumptions(process: Process, writer: Writer) -> list[str]:
    sentences = [
        *process.assumptions,
        f"The state x is {', '.join(writer.text(state) for state in process.states)}.",
        f"The decision a is {', '.join(writer.text(decision) for decision in process.decisions)}.",
    ]
    for variable in process.random_variables:
        distribution = variable.pspace.distribution
        name = type(distribution).__name__.removesuffix("Distribution")
        arguments = distribution.args
        # SymPy's Binomial and Bernoulli also carry the values of a success and a failure.
        if name in ("Binomial", "Bernoulli") and arguments[-2:] == (1, 0):
            arguments = arguments[:-2]
        listed = ", ".join(writer.text(argument) for argument in arguments)
        sentences.append(f"{variable} has the distribution {name}({listed}).")
    for variable, probability in process.chances.items():
        sentences.append(f"{writer.text(variable)} has the probability mass function {writer.text(probability)}.")
    sentences.append("The random variables are sampled afresh in each period, after the decision.")
    return sentences


def _bellman_equation(process: Process, writer: Writer) -> tuple[Formula, ...]:
    """Return the equation for a finite horizon, a discounted total or a long-run average, after its parameters."""
    lines = []
    beta_text = ""
    beta_latex = ""
    if process.discount is not None:
        lines.append(writer.equation("the discount factor is", sympy.Symbol("beta"), process.discount))
        beta_text = "β*"
        beta_latex = r"\beta "

    if process.periods is not None:
        lines.append(writer.equation("the number of periods is", sympy.Symbol("N"), process.periods))
        label = "V is the least expected cost from period t onwards, and is zero at t = N"
        text = f"V(t, x) = min over a of E[C(x, a) + {beta_text}V(t + 1, x′)]"
        latex = rf"V_t(x) = \min_a \operatorname{{E}}\left[C(x, a) + {beta_latex}V_{{t+1}}(x')\right]"
        return (*lines, Formula(label, text, latex))

    if process.discount is not None:
        label = "V is the least expected total discounted cost"
        gain = ""
    else:
        label = "g is the least long-run average cost per period, and V is the relative value of a state"
        gain = "g + "
    text = f"{gain}V(x) = min over a of E[C(x, a) + {beta_text}V(x′)]"
    latex = rf"{gain}V(x) = \min_a \operatorname{{E}}\left[C(x, a) + {beta_latex}V(x')\right]"
    return (*lines, Formula(label, text, latex))
