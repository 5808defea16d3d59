"""Compile an expression graph into a NumPy function, which evaluates one point or a batch of points.

The arithmetic is in double precision, with no error bound, and an undefined value is NaN. A loop node evaluates a
sub-graph, its body, many times. Each kind of loop has its own method:

- A finite sum is added term by term. An infinite sum is added in blocks that double its length, until a block no longer
  changes the total.
- An integral uses SciPy's tanh-sinh quadrature. A range on which that does not converge is bisected.
- A power series coefficient comes from Cauchy's integral formula, evaluated by the fast Fourier transform.
- A stationary probability comes from the dense transition matrix, by `markov/chain.py`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...markov.chain import long_run_distribution
from ...runtime.arrays import Array
from ...runtime.budget import check_time
from ..arithmetic.jumps import comparison_source, floor_source
from .graph import LOOPS, Node, ordered
from .source import function_from

# Takes a point, whose entries are numbers or arrays, and returns the value of each root.
Function = Callable[[Any], list[Any]]
# The compiled body of a loop. It takes arrays of the bound variables, and then of the inputs.
Body = Callable[..., Array]

# A longer sum, a later coefficient or a larger Markov chain evaluates to NaN.
MAX_TERMS = 200_000
MAX_STATES = 3000
# One level of a loop holds about this many numbers at once, which limits the memory used.
CHUNK_SIZE = 400_000
MAX_INTEGRALS_AT_ONCE = CHUNK_SIZE // 200
# Python's compiler recurses once for each term of a line, so a long sum is spread over several lines.
TERMS_PER_LINE = 100
# An infinite sum starts with this many terms, and stops when a block adds less than this fraction of the total.
FIRST_BLOCK = 64
NEGLIGIBLE_BLOCK = 1e-16
# The relative tolerance of quadrature, and how often a range may be bisected to reach it.
QUADRATURE_TOLERANCE = 1e-11
MAX_BISECTIONS = 4
# A series coefficient or an integral that should be zero can come out as large as this.
NOISE = 1e-12


def compiled(roots: Sequence[Node]) -> Function:
    """Return a function that evaluates the roots at a point. Call that function under `np.errstate`.

    The entries of the point may be arrays of one length, in which case so are the results.
    """
    names: dict[Node, str] = {}
    namespace: dict[str, Any] = {"np": np, "nan": math.nan, "inf": math.inf}
    lines = ["def function(point):"]
    for node in ordered(roots):
        name = f"v{len(names)}"
        names[node] = name
        if node.op == "const":
            namespace[name] = np.float64(node.data)
            continue
        if node.op == "call":
            namespace[f"f{name}"] = node.data.value
        elif node.op in LOOPS:
            namespace[f"f{name}"] = _loop_function(node)
        args = [names[arg] for arg in node.args]
        lines += [f"    {name} = {code}" for code in _assigned_values(node, name, args)]
    lines.append(f"    return [{', '.join(names[root] for root in roots)}]")
    return function_from("\n".join(lines), "function", namespace)


def values_of(node: Node, point: Any = ()) -> Array:
    """Compile a node and evaluate it once, at a point or at an array with a point in each column."""
    with np.errstate(all="ignore"):
        return compiled([node])(point)[0]


def _assigned_values(node: Node, name: str, args: list[str]) -> Iterator[str]:
    """Yield the source of the values to assign to `name` in turn. A sum or a maximum may take several assignments."""
    if node.op == "add":
        constant, weights = node.data
        terms = [
            arg if weight == 1 else f"{float(weight)!r} * {arg}" for weight, arg in zip(weights, args, strict=True)
        ]
        if constant:
            terms.append(repr(float(constant)))
        for start in range(0, len(terms), TERMS_PER_LINE):
            subtotal = [name] if start else []
            yield " + ".join(subtotal + terms[start : start + TERMS_PER_LINE])
    elif node.op == "max":
        yield args[0]
        for arg in args[1:]:
            yield f"np.maximum({name}, {arg})"
    else:
        yield _operation_source(node, name, args)


def _operation_source(node: Node, name: str, args: list[str]) -> str:
    if node.op == "var":
        return f"point[{node.data[0]}]"
    if node.op == "mul":
        return " * ".join(args)
    if node.op == "power":
        exponent = int(node.data) if node.data % 1 == 0 else float(node.data)
        return f"{args[0]} ** {exponent!r}"
    if node.op == "pow":
        return f"{args[0]} ** {args[1]}"
    if node.op == "jump":
        return "0.0"
    if node.op == "approximate":
        return args[0]
    if node.op == "abs":
        return f"abs({args[0]})"
    if node.op == "floor":
        return floor_source(*args)

    # In the next two, the term that is multiplied by zero passes on a NaN in the condition.
    if node.op == "step":
        difference, size = args
        return f"{comparison_source(difference, size, is_strict=node.data)} + 0 * np.sign({difference})"
    if node.op == "select":
        condition, then, otherwise = args
        return f"np.where({condition}, {then}, {otherwise}) + 0 * {condition}"
    return f"f{name}({', '.join(args)})"


def _loop_function(node: Node) -> Callable[..., Array]:
    """Return a function that evaluates a loop node, given the values of its arguments."""
    compiled_body = compiled([node.data])
    if node.op == "stationary":
        method = partial(_stationary_probabilities, noise=NOISE if _is_noisy(node.data) else 0.0)
    else:
        method = {"sum": _sums, "integral": _integrals, "coefficient": _coefficients}[node.op]

    def body(*point: Array) -> Array:
        check_time()
        return np.broadcast_arrays(compiled_body(point)[0], *point)[0]

    return partial(_once_per_distinct_row, partial(method, body))


def _is_noisy(body: Node) -> bool:
    """Return whether the body contains a series coefficient or an integral, neither of which gives exact zeros."""
    loops = [node for node in ordered([body]) if node.op in LOOPS]
    return any(node.op in ("coefficient", "integral") or _is_noisy(node.data) for node in loops)


def _once_per_distinct_row(method: Callable[[Array], Array], *args: Array) -> Array:
    """Apply `method` to the distinct combinations of the arguments, one in each row. Nested loops repeat many."""
    columns = np.broadcast_arrays(*args)
    rows = np.stack([column.ravel() for column in columns], axis=1).astype(float)
    result = np.full(len(rows), math.nan)
    is_defined = ~np.isnan(rows).any(axis=1)
    if is_defined.any():
        distinct, inverse = _distinct_rows(rows[is_defined])
        result[is_defined] = method(distinct)[inverse]
    return result.reshape(columns[0].shape)[()]


def _distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return the distinct rows, and the index of each original row among them."""
    order = np.lexsort(rows.T) if rows.shape[1] else np.arange(len(rows))
    sorted_rows = rows[order]
    is_new = np.append(True, (sorted_rows[1:] != sorted_rows[:-1]).any(axis=1))
    inverse = np.empty(len(rows), dtype=int)
    inverse[order] = np.cumsum(is_new) - 1
    return sorted_rows[is_new], inverse


def _sums(body: Body, rows: Array) -> Array:
    """Evaluate a sum for each row of (first index, last index, inputs). One that does not converge is NaN."""
    first = rows[:, 0]
    last = rows[:, 1]
    inputs = rows[:, 2:]
    is_infinite = last == math.inf

    # As in SymPy, a sum with reversed limits is minus the sum of the terms strictly between them. The 1e-9 keeps
    # rounding error in the limits from dropping the last term.
    count = np.where(is_infinite, 0, np.floor(last - first + 1 + 1e-9))
    start = np.where(count < 0, first + count, first)
    total = np.sign(count) * _finite_sums(body, start, abs(count), inputs)

    terms_added = 0
    block_size = FIRST_BLOCK
    active = np.flatnonzero(is_infinite)
    while len(active) and terms_added < MAX_TERMS:
        block = _finite_sums(body, first[active] + terms_added, np.full(len(active), block_size), inputs[active])
        total[active] += block
        terms_added += block_size
        block_size = terms_added
        # A sum that is still zero continues, since its non-zero terms may come later.
        active = active[(abs(block) > NEGLIGIBLE_BLOCK * abs(total[active])) | (total[active] == 0)]
    total[active] = np.where(total[active] == 0, 0, math.nan)
    return total


def _finite_sums(body: Body, first: Array, count: Array, inputs: Array) -> Array:
    """Add `count` terms from the index `first`, for each row of `inputs`."""
    total = np.where(count <= MAX_TERMS, 0.0, math.nan)
    count = np.where(count <= MAX_TERMS, count, 0).astype(int)
    chunk_starts = np.flatnonzero(np.diff(np.cumsum(count) // CHUNK_SIZE)) + 1
    for chunk in np.split(np.arange(len(count)), chunk_starts):
        # The terms of all the sums in the chunk are laid end to end, and evaluated in one call.
        row_of_term = np.repeat(chunk, count[chunk])
        if len(row_of_term):
            row_starts = np.cumsum(count[chunk]) - count[chunk]
            offsets = np.arange(len(row_of_term)) - np.repeat(row_starts, count[chunk])
            terms = body(first[row_of_term] + offsets, *inputs[row_of_term].T)
            total += np.bincount(row_of_term, terms, len(total))
    return total


def _integrals(body: Body, rows: Array, bisections: int = 0) -> Array:
    """Evaluate an integral for each row of (lower limit, upper limit, inputs). One that does not converge is NaN."""
    from scipy.integrate import tanhsinh

    if len(rows) > MAX_INTEGRALS_AT_ONCE:
        return np.concatenate([_integrals(body, half, bisections) for half in np.array_split(rows, 2)])
    low, high, *inputs = rows.T
    result = tanhsinh(
        body, low, high, args=tuple(inputs), minlevel=3, maxlevel=7, rtol=QUADRATURE_TOLERANCE, atol=1e-14
    )

    # This is the midpoint of a finite range, and a finite point inside an infinite one.
    middle = np.where(np.isinf(high), low + 1 + abs(low), low / 2 + high / 2)
    middle = np.where(np.isinf(low), np.minimum(high, 1) - 1, middle)
    total = np.where(np.isnan(body(middle, *inputs)), math.nan, result.integral)
    total = np.where(low == high, 0.0, total)

    is_inaccurate = ~result.success & (result.error > 1e3 * QUADRATURE_TOLERANCE * abs(total))
    failed = np.flatnonzero(is_inaccurate & (low != high))
    if len(failed) and bisections < MAX_BISECTIONS:
        left = rows[failed]
        right = rows[failed]
        left[:, 1] = middle[failed]
        right[:, 0] = middle[failed]
        halves = _integrals(body, np.vstack([left, right]), bisections + 1)
        total[failed] = halves.reshape(2, -1).sum(axis=0)
    else:
        total[failed] = math.nan
    return total


def _coefficients(body: Body, rows: Array) -> Array:
    """Evaluate a power series coefficient for each row of (power, 0, inputs).

    The inverse FFT of the function's values at n points on a circle of radius r gives aⱼ·rʲ for each j < n, plus the
    aliased terms from the powers j + n, j + 2n and so on. Choosing rⁿ = 1e-15 makes those negligible. Choosing n above
    6j keeps the division by rʲ from magnifying the rounding error by more than about 300.
    """
    power = rows[:, 0]
    is_valid = (power >= 0) & (power <= MAX_TERMS) & (power % 1 == 0)
    result = np.where(power < 0, 0.0, math.nan)
    if not is_valid.any():
        return result

    point_count = 1 << int(6 * power[is_valid].max() + 32).bit_length()
    radius = 1e-15 ** (1 / point_count)
    # The coefficients are real, so half of the circle determines the other half.
    half_circle = radius * np.exp(-2j * np.pi / point_count * np.arange(point_count // 2 + 1))

    inputs, inverse = _distinct_rows(rows[:, 2:])
    batch_size = max(CHUNK_SIZE // point_count, 1)
    for start in range(0, len(inputs), batch_size):
        values = body(half_circle[None, :], *inputs[start : start + batch_size].T[:, :, None])
        series = np.fft.irfft(values, point_count)
        in_batch = is_valid & (inverse >= start) & (inverse < start + batch_size)
        result[in_batch] = series[inverse[in_batch] - start, power[in_batch].astype(int)] / radius ** power[in_batch]
    return result


def _stationary_probabilities(body: Body, rows: Array, noise: float) -> Array:
    """Evaluate a long-run probability for each row of (number of states, state, inputs), solving each chain once.

    A transition probability of at most `noise` counts as zero, so that rounding error cannot connect separate classes.
    """
    chains, inverse = _distinct_rows(np.delete(rows, 1, axis=1))
    result = np.full(len(rows), math.nan)
    for chain, (state_count, *inputs) in enumerate(chains):
        states = np.arange(min(state_count, MAX_STATES + 1))
        if len(states) > MAX_STATES:
            continue
        transitions = body(states[:, None], states[None, :], *inputs)
        if not np.isfinite(transitions).all():
            continue
        distribution, converged = long_run_distribution(np.where(transitions > noise, transitions, 0.0))
        if converged:
            # A state outside the chain, on either side, reads the zero that is appended.
            wanted = np.clip(rows[inverse == chain, 1], -1, len(states)).astype(int)
            result[inverse == chain] = np.append(distribution, 0)[wanted]
    return result
