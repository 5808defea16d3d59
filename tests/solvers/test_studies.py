"""Own heuristics, studies, sensitivity tables, and tables for a paper."""

import json
import math
import shutil
import subprocess
from pathlib import Path

import lotwise
import pytest
import sympy
from problems import ROOT

Q, A, D, h = sympy.symbols("Q A D h", positive=True)
DOUBLE = {Q: 2 * sympy.sqrt(2 * A * D / h)}


def own(**more):
    cycle = sympy.Symbol("cycle", positive=True)
    definition = lotwise.Formulation([Q], {"ordering": A / cycle, "holding": h * Q / 2}, where={cycle: Q / D})
    return lotwise.Custom(definition=definition, parameters={"A": 8, "D": 100, "h": 1}, **more)


def test_rules_are_priced_and_those_that_fail_get_a_note():
    rules = {"double": DOUBLE, "half": lambda given: {"Q": given.parameters.pop("D") / 5}, "big": {Q: 999}}
    rules |= {"none": lambda given: None, "odd": {Q: sympy.Symbol("z")}, "imaginary": {Q: sympy.sqrt(h - A)}}
    comparison = lotwise.compare(own(bounds={"Q": {"max": 100}}), heuristics=rules)
    assert [comparison.gap(name) for name in ("double", "half")] == pytest.approx([0.25, 0.25])
    assert [note.split(":")[0] for note in comparison.notes] == ["big", "none", "odd", "imaginary"]


def test_a_formula_for_a_built_in_model_and_for_a_family():
    problem = lotwise.EOQ(demand=100, order_cost=8, holding_cost=1)
    rule = {"quantity": problem.symbols["demand"] / 5}
    assert lotwise.compare(problem, heuristics={"mine": rule}).gap("mine") == pytest.approx(0.25)
    i, lots, costs = sympy.Idx("i", 2), *(sympy.IndexedBase(name, shape=(2,), positive=True) for name in "qK")
    definition = lotwise.Formulation([lots], {"all": sympy.Sum(costs[i] / lots[i] + lots[i], (i, 0, 1))})
    family = lotwise.Custom(definition=definition, parameters={"K": [4, 9]})
    assert family.policy_from({lots[i]: sympy.sqrt(costs[i])}) == {"q": [2, 3]}


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        (sympy.ceiling(sympy.sqrt(A * h * 500)), 21),
        (sympy.floor(sympy.sqrt(A * h * 500)), 21),
        (sympy.ceiling(h * 30), 3),
        (sympy.floor(sympy.log(8000 * h**3, 2)), 3),
        (sympy.Sum(h ** sympy.Symbol("k"), (sympy.Symbol("k"), 0, sympy.oo)), pytest.approx(10 / 9, rel=1e-10)),
    ],
    ids=str,
)
def test_a_formula_is_exact_at_an_integer_and_may_hold_a_series(formula, value):
    assert own().replace(A=8.82, h=0.1).policy_from({Q: formula}) == {"Q": value}


def test_replace_details_and_deriving_a_solution():
    solution = lotwise.solve(own().replace(A=18))
    assert solution.details["cycle"] == pytest.approx(0.6, rel=1e-4)
    assert lotwise.derive(solution).elasticities["A"]["cost"] == pytest.approx(0.5, abs=1e-4)
    with pytest.raises(lotwise.InputError, match="B: is not in"):
        own().replace(B=1)


def test_a_summary_split_by_a_key():
    study = lotwise.sweep(
        own(), {"A": [2, 8], "h": [1, 4]}, instances=[{"D": 100}], by="h", heuristics={"forty": {Q: 40}}
    )
    rows = {row["h"]: row for row in study.summary.records() if row["method"] == "forty"}
    assert (rows[1]["mean_gap_percent"], rows[1]["optimal_percent"]) == (pytest.approx(12.5, abs=1e-3), 50)
    assert rows[4]["max_gap_percent"] == pytest.approx(100 * (85 / 40 - 1), abs=1e-3)


def test_a_file_of_instances_however_it_was_saved(tmp_path, cli):
    (tmp_path / "i.csv").write_text("Set 1\n\nname;demand;holding_cost\n007;100;0,25\nb;400;\n", encoding="utf-16")
    (tmp_path / "p.toml").write_text('model = "eoq"\ndemand = 1\norder_cost = 8\nholding_cost = 1')
    rows = json.loads(cli("sweep", tmp_path / "p.toml", "--instances", tmp_path / "i.csv", "--json").out)["rows"]
    assert {row["name"]: round(row["cost"]) for row in rows} == {"007": 20, "b": 80}


def test_an_interrupted_study_keeps_its_rows():
    def stop(share):
        if share > 0.4:
            raise KeyboardInterrupt

    study = lotwise.sweep(own(), {"A": [1, 2, 3, 4]}, progress=stop, cores=1)
    assert len(study.table.rows) == 2 and "2 of its 4" in study.notes[0]


def test_the_sensitivity_of_the_square_root_formula():
    result = lotwise.sensitivity(lotwise.EOQ(demand=100, order_cost=8, holding_cost=1), [-100, 44])
    rows = {(row["parameter"], row["change_percent"]): row for row in result.table.records()}
    assert rows["holding_cost", 44]["quantity_change_percent"] == pytest.approx(100 / math.sqrt(1.44) - 100, abs=1e-3)
    assert rows["demand", 44]["cost_change_percent"] == pytest.approx(20) and rows["holding_cost", -100]["note"]
    assert len(lotwise.plot(result).axes[0].patches) >= 3


def compiled(path):
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", path.name], cwd=path.parent, capture_output=True)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0 and "Overfull" not in log and "Float too large" not in log, log[-900:]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_alone_and_within_a_paper_and_fits_the_page(tmp_path, cli):
    text = r"[x] *50% of R&D_1 \undefined {#} ~^ é ł λ₂ 中文 😀 <|> " + "W" * 70
    table = lotwise.Table(text, (text, *(f"column_{at}" for at in range(14))), ((text, *[-1234.56789] * 14),) * 20)
    assert cli("derive", ROOT / "examples/eoq.toml", "-o", tmp_path / "d.tex").status == 0
    preamble = r"\documentclass{article}\usepackage{amsmath,amssymb,booktabs}\begin{document}"
    Path(tmp_path / "p.tex").write_text(preamble + r"\input{d}" + table.to_latex() + r"\end{document}")
    compiled(tmp_path / "d.tex"), compiled(tmp_path / "p.tex")


def test_text_stays_text_in_markdown():
    written = lotwise.Table("T", ("a",), (("x|y <b> *z* $1$\nnext",),)).to_markdown()
    assert written.splitlines()[-1] == r"| x\|y \<b\> \*z\* \$1\$ next |"
