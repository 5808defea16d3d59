"""Why `distribution` has no program."""

REFUSAL = (
    "each store's cost is an expectation over the warehouse's backlog, which is no algebraic formula in the levels"
)
