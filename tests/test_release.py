"""What each release offered still works. `released/` holds its surface, and the files that its users stored."""

import csv
import inspect
import json
import shutil

import lotwise
import pytest
import typer.main
from lotwise.cli.main import app
from problems import ROOT

RELEASES = sorted((ROOT / "tests/released").iterdir())
COSTS = ("--order-cost", 25, "--holding-rate", 0.25, "--fill-rate", 0.9)


def keys(value, start):
    """The dotted path of every key."""
    if isinstance(value, list):
        return {key for entry in value[:1] for key in keys(entry, start)}
    if not isinstance(value, dict):
        return set()
    return {key for name, entry in value.items() for key in (f"{start}.{name}", *keys(entry, f"{start}.{name}"))}


def names():
    found = set(lotwise.__all__)
    for name in lotwise.__all__:
        thing = getattr(lotwise, name)
        if hasattr(thing, "model_fields"):
            found |= {f"{name}({field})" for field in thing.model_fields}
        elif inspect.isfunction(thing) or hasattr(thing, "__dataclass_fields__"):
            for place, argument in enumerate(inspect.signature(thing).parameters.values()):
                order = "" if argument.kind in (argument.KEYWORD_ONLY, argument.VAR_KEYWORD) else f"{place}: "
                found |= set() if argument.name.startswith("_") else {f"{name}({order}{argument.name})"}
    for name, command in typer.main.get_command(app).commands.items():
        found |= {f"{name} {flag}" for option in command.params for flag in option.opts if flag.startswith("-")}
    return found


def outputs(run, folder):
    """The keys and columns that the commands give for the files in `folder`, and each problem's cost."""
    answers = {path.name: json.loads(run("solve", path, "--json")) for path in sorted(folder.glob("*.toml"))}
    found = {key for name, answer in answers.items() for key in keys(answer, f"solve {name}")}
    for command in (["compare"], ["simulate"], ["derive"], ["sweep", "--vary", "order_cost=8,9"]):
        found |= keys(json.loads(run(*command, folder / "eoq.toml", "--json")), command[0])
    planned = run("plan", folder / "items.csv", *COSTS, "--backtest", 4, "--json", "-o", folder / "plan.csv")
    with (folder / "plan.csv").open() as file:
        found |= keys(json.loads(planned), "plan") | {
            f"column {at}: {name}" for at, name in enumerate(next(csv.reader(file)))
        }
    return found, {name: answer["cost"] for name, answer in answers.items()}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_all_that_a_release_offered_still_works(release, cli, tmp_path):
    promised = json.loads((release / "surface.json").read_text())
    found, costs = outputs(lambda *words: cli(*words).out, shutil.copytree(release, tmp_path / "files"))
    assert set(promised["surface"]) - names() - found == set()
    assert costs == pytest.approx(promised["costs"], rel=1e-5)
