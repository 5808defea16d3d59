"""Steps in building a loop node: a sum, an integral, a series coefficient or a stationary probability.

`graph.py` describes these nodes, and `grounding.py` decides when to build one.
"""

from collections.abc import Sequence

from .graph import Graph, Node, ordered


def separate_body(graph: Graph, root: Node, bound_variables: Sequence[Node]) -> tuple[Node, list[Node]]:
    """Separate the body of a loop from the enclosing graph, by hoisting its loop-invariant parts.

    The inputs are the largest sub-expressions of `root` that are not constant and involve no bound variable. In the
    body, the bound variables are renumbered from 0, and each input is replaced by a further variable.

    Returns:
        The body, and the inputs as nodes of the enclosing graph.
    """
    bound_positions = frozenset().union(*(variable.variables for variable in bound_variables))
    input_numbers: dict[Node, int] = {}
    rebuilt = {variable: graph.var(position, variable.data[1]) for position, variable in enumerate(bound_variables)}

    def in_body(node: Node) -> Node:
        if node in rebuilt:
            return rebuilt[node]
        if not node.variables:
            return node
        number = input_numbers.setdefault(node, len(input_numbers))
        return graph.var(len(bound_variables) + number)

    for node in ordered([root]):
        if node in rebuilt or not node.variables & bound_positions:
            continue
        if node.op == "add":
            # All the invariant terms of a sum together make one input.
            constant, terms = node.terms()
            invariant = graph.add((weight, term) for weight, term in terms if not term.variables & bound_positions)
            varying = [(weight, in_body(term)) for weight, term in terms if term.variables & bound_positions]
            rebuilt[node] = graph.add([*varying, (1, in_body(invariant))], constant)
        else:
            rebuilt[node] = graph.node(node.op, [in_body(arg) for arg in node.args], node.data)

    body = in_body(root)
    return body, list(input_numbers)


def sorted_between(graph: Graph, points: Sequence[Node], low: Node, high: Node) -> list[Node]:
    """Return the points in increasing order, each clipped to the range between `low` and `high`.

    The order may depend on the decisions, so this is a bubble sort made of `min` and `max` nodes.
    """
    points = list(points)
    for _ in range(len(points)):
        for index in range(len(points) - 1):
            pair = points[index : index + 2]
            points[index] = graph.min(pair)
            points[index + 1] = graph.max(pair)

    least = graph.min([low, high])
    greatest = graph.max([low, high])
    return [graph.min([graph.max([point, least]), greatest]) for point in points]
