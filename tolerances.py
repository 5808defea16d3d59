"""The tolerances that decide a claim, each with its reason. One that only tunes a method stays with that method."""

# A constraint may be violated by this share of its terms. It also lets 0.1 * 3 count as a multiple of 0.1, and a
# solver's 799.9999999999 as 800.
FEASIBILITY = 1e-9
# A fill rate may miss its target by this much. Targets come as close to 1 as 0.999999, so it must be small.
FILL_RATE = 1e-11
# Some solvers hand back only eight digits, so a row that their answer fills may be over by this share.
SOLVER_DIGITS = 1e-8


# Adding up a few thousand numbers may be off by this share of their total.
SUMMATION = 2e-14
