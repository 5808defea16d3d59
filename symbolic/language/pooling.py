"""Reduce the random variables of an expectation to independent scalar ones, and to as few as possible.

1. The components of a multivariate normal become linear forms in independent normal variables.
2. A random variable whose parameters have an index, such as Normal("X", mean[i], sd[i]), stands for an independent
   variable for each value of that index. A sum over the index becomes one variable, or else is written out.
3. A linear form in independent normal variables becomes one normal variable, and a sum of Poisson variables one Poisson
   variable, if the expectation depends on them only through that form.
"""

import sympy
from sympy import Expr
from sympy.stats import Normal, Poisson
from sympy.stats.joint_rv import JointRandomSymbol
from sympy.stats.rv import Distribution, RandomSymbol

from ...errors import InputError
from .distributions import sympy_name

# A sum of random variables with no closed form is written out up to this many terms.
MAX_WRITTEN_TERMS = 200


def distribution_of(variable: RandomSymbol) -> Distribution:
    distribution = getattr(variable.pspace, "distribution", None)
    if distribution is None or not isinstance(distribution, sympy.Basic) or isinstance(variable, sympy.MatrixExpr):
        raise InputError(f"the random variable {variable} must have its own one-dimensional distribution")
    return distribution.args[0] if sympy_name(distribution) == "Compound" else distribution


def with_scalar_variables(expression: Expr) -> Expr:
    """Remove the sums over random terms, and the multivariate distributions."""
    written_out: set[str] = set()
    while sums := [total for total in expression.atoms(sympy.Sum) if total.has(RandomSymbol)]:
        # The outermost sum comes first, since the limits of an inner one may depend on its index.
        total = max(sums, key=lambda total: (total.count(sympy.Sum), str(total)))
        names = {variable.symbol.name for variable in total.atoms(RandomSymbol)}
        # A pooled variable would be independent of the terms that another sum has written out.
        replacement = _pooled_sum(total, expression) if written_out.isdisjoint(names) else None
        if replacement is None:
            replacement = _written_out(total)
            written_out |= names
        expression = expression.xreplace({total: replacement})
    for vector in sorted(expression.atoms(JointRandomSymbol), key=str):
        expression = _with_independent_components(expression, vector)
    return expression


def _pooled_sum(total: sympy.Sum, expression: Expr) -> Expr | None:
    """Return a sum over independent variables as one variable, or None if it has no such form within `expression`."""
    variables = total.atoms(RandomSymbol)
    indices = set(total.variables)
    if len(variables) != 1 or total.function.has(sympy.Sum):
        return None
    (variable,) = variables
    line = _linear_form(total.function, [variable])
    if line is None or isinstance(variable, JointRandomSymbol):
        return None
    constant, (weight,) = line

    def summed(term: Expr) -> Expr:
        return sympy.Sum(term, *total.limits) if term != 0 else term

    distribution = distribution_of(variable)
    own_indices = {index for index in indices if distribution.has(index)}
    if not own_indices:  # It is the same variable in every term.
        return summed(constant) + summed(weight) * variable
    others = expression.xreplace({total: sympy.Dummy()}).atoms(RandomSymbol)
    if own_indices != indices or any(other.symbol == variable.symbol for other in others):
        return None
    name = f"total {variable.symbol.name}"
    if sympy_name(distribution) == "Normal":
        mean, sd = distribution.args
        return summed(constant) + Normal(name, summed(weight * mean), sympy.sqrt(summed((weight * sd) ** 2)))
    if sympy_name(distribution) == "Poisson" and not weight.has(*indices):
        return summed(constant) + weight * Poisson(name, summed(distribution.args[0]))
    return None


def _written_out(total: sympy.Sum) -> Expr:
    """Write out the outermost sum. A variable whose parameters have its index becomes another for each term."""
    index, low, high = total.limits[-1]
    if not (low.is_Integer and high.is_Integer and -1 <= high - low < MAX_WRITTEN_TERMS):
        raise InputError(
            f"{total} is a sum of random terms with no closed form; give it numbers as limits and at most "
            f"{MAX_WRITTEN_TERMS} terms, or put the Expectation inside the sum"
        )
    body = sympy.Sum(total.function, *total.limits[:-1]) if len(total.limits) > 1 else total.function
    # The terms' parameters tell their variables apart if they are elements such as mean[i]. Otherwise names must.
    renamed = [
        variable
        for variable in body.atoms(RandomSymbol)
        if variable.pspace.has(index)
        and not any(index in part.indices for part in variable.pspace.atoms(sympy.Indexed))
    ]
    terms = []
    for value in range(low, high + 1):
        names = {variable.symbol: sympy.Symbol(f"{variable.symbol.name}[{value}]") for variable in renamed}
        terms.append(body.xreplace({index: sympy.Integer(value), **names}))
    return sympy.Add(*terms)


def _with_independent_components(expression: Expr, vector: JointRandomSymbol) -> Expr:
    """Write a multivariate normal as mean + L·Z, where L·D·Lᵀ is its covariance and Z has the variances D."""
    distribution = distribution_of(vector)
    if sympy_name(distribution) != "MultivariateNormal":
        raise InputError(f"{vector} has a joint distribution, and only a multivariate normal one is supported")
    mean, covariance = distribution.args
    components = sympy.Matrix(mean)
    for column in range(len(mean)):
        variance = covariance[column, column]
        if variance != 0:  # Otherwise the earlier components determine this one.
            weights = (covariance[:, column] / variance).applyfunc(sympy.factor)
            components += weights * Normal(f"{vector.symbol.name}[{column}]", 0, sympy.sqrt(variance))
            covariance = (covariance - weights * covariance[column, :]).applyfunc(sympy.factor)

    elements = {vector[row]: components[row] for row in range(len(mean))}
    result = expression.xreplace(elements)
    if result.has(vector):
        raise InputError(f"{vector} needs an index from 0 to {len(mean) - 1}: a number, or that of a sum around it")
    return result


def with_pooled_variables(integrand: Expr) -> Expr:
    """Replace each linear form in normal or in Poisson variables with one variable, if they appear only in it."""
    # A comparison with random variables on both sides depends on their difference.
    comparisons = [part for part in integrand.atoms(sympy.Rel) if all(side.has(RandomSymbol) for side in part.args)]
    integrand = integrand.xreplace({part: part.func(part.lhs - part.rhs, 0, evaluate=False) for part in comparisons})
    for total in sorted(integrand.atoms(sympy.Add), key=sympy.default_sort_key):
        for kind in ("Normal", "Poisson"):
            pooled = _pooled(integrand, total, kind)
            if pooled is not None:
                return with_pooled_variables(pooled)
    return integrand


def _pooled(integrand: Expr, total: Expr, kind: str) -> Expr | None:
    """Pool the variables of one kind in `total`. Return None unless that removes them all from the integrand."""
    everywhere = integrand.atoms(RandomSymbol)
    parameters = {other for variable in everywhere for other in distribution_of(variable).atoms(RandomSymbol)}
    variables = [part for part in total.atoms(RandomSymbol) - parameters if sympy_name(distribution_of(part)) == kind]
    variables.sort(key=sympy.default_sort_key)
    line = _linear_form(total, variables) if len(variables) > 1 else None
    if line is None:
        return None
    _, weights = line
    pairs = [(weight, distribution_of(variable)) for weight, variable in zip(weights, variables, strict=True)]
    name = "+".join(variable.symbol.name for variable in variables)
    if kind == "Normal":
        mean = sum(weight * normal.args[0] for weight, normal in pairs)
        variance = sum((weight * normal.args[1]) ** 2 for weight, normal in pairs)
        # The weights of correlated variables have denominators, which cancel in the total.
        variance = sympy.cancel(variance) if any(sympy.denom(weight).free_symbols for weight in weights) else variance
        pooled = Normal(name, mean, sympy.sqrt(variance))
    elif len(set(weights)) == 1:
        pooled = weights[0] * Poisson(name, sum(poisson.args[0] for _, poisson in pairs))
    else:
        return None

    # The form may appear in other sums too, with any factor.
    replacements = {}
    for other in integrand.atoms(sympy.Add):
        other_line = _linear_form(other, variables) if other.has(*variables) else None
        if other_line:
            constant, other_weights = other_line
            factors = {sympy.cancel(other / weight) for other, weight in zip(other_weights, weights, strict=True)}
            if len(factors) == 1:
                replacements[other] = constant + factors.pop() * pooled
    result = integrand.xreplace(replacements)
    return None if result.has(*variables) else result


def _linear_form(expression: Expr, variables: list[RandomSymbol]) -> tuple[Expr, list[Expr]] | None:
    """Return the constant and the weights of an expression that is linear in the variables, and otherwise None."""
    unknowns = [sympy.Dummy(real=True) for _ in variables]
    form = expression.xreplace(dict(zip(variables, unknowns, strict=True)))
    if not form.is_polynomial(*unknowns):
        return None
    weights = [form.diff(unknown) for unknown in unknowns]
    if any(weight.has(*unknowns) or weight == 0 for weight in weights):
        return None
    return form.xreplace(dict.fromkeys(unknowns, sympy.S.Zero)), weights
