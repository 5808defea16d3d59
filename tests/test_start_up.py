"""A command's kernels run in Python until compiling them would pay."""

import json
import os
import subprocess
import sys

import lotwise
import numpy as np
import pytest
from lotwise.runtime import compiled
from lotwise.runtime.budget import clock
from problems import EXAMPLES


def on_a_fresh_install(folder, *arguments):
    """With no limit on the time in Python, so that a busy machine changes nothing."""
    script = """
import atexit, sys
from lotwise.runtime import compiled
from lotwise.cli.main import main
compiled.BEFORE_NUMBA = 600
atexit.register(lambda: print("numba" in sys.modules, file=sys.stderr))
main()
"""
    command, environment = [sys.executable, "-c", script, *map(str, arguments)], {"NUMBA_CACHE_DIR": str(folder)}
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, encoding="utf-8", check=True)
    assert done.stderr.endswith("False\n")
    return done.stdout


@pytest.mark.parametrize("name", ["periodic_review", "continuous_review", "production"])
def test_a_search_in_python_agrees_with_machine_code(name, tmp_path):
    answer = json.loads(on_a_fresh_install(tmp_path, "solve", EXAMPLES / f"{name}.toml", "--json"))
    expected = lotwise.solve(EXAMPLES / f"{name}.toml")
    assert (answer["status"], answer["cost"]) == (expected.status, pytest.approx(expected.cost, rel=1e-10))


def test_a_plan_in_python_is_the_plan_of_machine_code(cli, tmp_path):
    plan = ["plan", EXAMPLES / "synthetic_catalogue.csv", "--order-cost", 25, "--holding-rate", 0.25]
    on_a_fresh_install(tmp_path, *plan, "--fill-rate", 0.95, "-o", tmp_path / "first.csv")
    cli(*plan, "--fill-rate", 0.95, "-o", tmp_path / "later.csv")
    assert (tmp_path / "first.csv").read_text() == (tmp_path / "later.csv").read_text()


def test_a_kernel_that_outlasts_its_patience_starts_again_compiled_and_off_the_clock(monkeypatch):
    def count(numbers):
        total = 0
        for step in range(10**9):
            total += numbers[step % 2]
        return total

    monkeypatch.setattr(compiled.Kernel, "python_first", True)
    monkeypatch.setattr("lotwise.runtime.machine_code._Cache.load_overload", lambda *_: None)
    paused = clock.paused
    assert compiled.kernel(count)(np.array([1, 2])) == 1.5e9 and clock.paused > paused
