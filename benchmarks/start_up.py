"""Whole processes against importing NumPy. Run it without stockpyl, whose dependencies slow every start."""

import sys

from timing import EXAMPLES, LOTWISE, fastest, process, report

COMMANDS = (
    [sys.executable, "-c", "import numpy"],
    [*LOTWISE, "--help"],
    [*LOTWISE, "solve", EXAMPLES / "periodic_review.toml"],
)

if __name__ == "__main__":
    numpy, help_page, solve = fastest([lambda command=command: process(*command) for command in COMMANDS], 20)
    report("lotwise --help", help_page, numpy, "times as long as importing NumPy")
    report("lotwise solve", solve, numpy, "times as long as importing NumPy")
