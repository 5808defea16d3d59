"""Whole processes: warm against importing NumPy, and on a fresh install against the second run.

Run it without stockpyl, whose dependencies slow every start.
"""

import compileall
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from timing import EXAMPLES, LOTWISE, fastest, process, report

SOLVE = [*LOTWISE, "solve", EXAMPLES / "periodic_review.toml"]
PLAN = [*LOTWISE, "plan", EXAMPLES / "synthetic_catalogue.csv", "--order-cost", 25, "--holding-rate", 0.25]


def fresh_install() -> None:
    """The README's plan, from an empty cache of machine code."""
    with TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        command = [*PLAN, "--fill-rate", 0.95, "-o", Path(folder, "plan.xlsx")]
        first, second = fastest([lambda: process(*command)] * 2, 1)
        del os.environ["NUMBA_CACHE_DIR"]
    report("the first lotwise plan", first, second, "times as long as the second")


if __name__ == "__main__":
    compileall.compile_dir(EXAMPLES.parent, quiet=2)  # As pip does, though not for an editable install.
    commands = [sys.executable, "-c", "import numpy"], [*LOTWISE, "--help"], SOLVE
    numpy, help_page, solve = fastest([lambda command=command: process(*command) for command in commands], 20)
    report("lotwise --help", help_page, numpy, "times as long as importing NumPy")
    report("lotwise solve", solve, numpy, "times as long as importing NumPy")
    fresh_install()
