"""Why `serial` has no program."""

REFUSAL = (
    "each stage's cost is an expectation over the stock of the stages above, which is no algebraic formula in the "
    "levels"
)
