import json
import pickle

import lotwise
import pytest
from lotwise.models.core.discovery import model_names
from problems import EOQ, EXAMPLES

CLEAN = 'model = "eoq"\n# café\ndemand = 1300\norder_cost = 8\nholding_cost = 0.225\n'


@pytest.mark.parametrize("text", [CLEAN, json.dumps(EOQ, indent=1)])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, text, newline, encoding):
    (tmp_path / "problem").write_bytes(text.replace("\n", newline).encode(encoding))
    assert lotwise.load(tmp_path / "problem") == lotwise.load(EOQ)


BAD = {
    "negative": (CLEAN.replace("= 8", "= -8"), "order_cost: must be at least 0"),
    "nan": (CLEAN.replace("= 8", "= nan"), "order_cost: must be a finite number"),
    "text": (CLEAN.replace("= 8", '= "eight"'), "order_cost: must be a number"),
    "truth": (CLEAN.replace("= 8", "= true"), "order_cost: must be a number"),
    "huge": (CLEAN.replace("= 8", "= 1" + "0" * 400), "order_cost: is beyond the limit"),
    "slow": (CLEAN + "production_rate = 1300", "no faster than demand"),
    "misspelt": (CLEAN.replace("demand", "demnad"), "demnad: is not a key of eoq; did you mean 'demand'?"),
    "unused": (CLEAN + "fill_rate = 0.9", "fill_rate: is not a key of eoq"),
    "model": (CLEAN.replace("eoq", "eoqq"), "did you mean 'eoq'?"),
    "decision": (CLEAN + "[fix]\nquantiy = 3", "did you mean 'quantity'?"),
    "bound key": (CLEAN + "[bounds]\nquantity = { mx = 3 }", "did you mean 'max'?"),
    "bound order": (CLEAN + "[bounds]\nquantity = { min = 4, max = 3 }", "min (4) is above max (3)"),
    "syntax": (CLEAN + "lead_time =", "is not valid TOML"),
    "repeat": ('{"model": "eoq", "demand": 1, "demand": 2}', "appears twice"),
    "empty": ("", "model: is required"),
    "large": (CLEAN + "#" * 1_000_000, "larger than the limit of 1 MB"),
    "deep list": (CLEAN + "a = " + "[" * 100_000, "nested"),
    "deep json": ('{"a":' * 100_000, "nested"),
    "deep key": (CLEAN + "a." * 200_000 + "a = 1", "nested"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_input_gets_one_message_and_status_two(cli, tmp_path, name):
    text, message = BAD[name]
    (tmp_path / "bad.toml").write_text(text, encoding="utf-8")
    result = cli("solve", tmp_path / "bad.toml")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err and "bad.toml" in result.err


def test_a_missing_file_is_named(cli):
    assert cli("solve", "absent.toml") == (2, "", "error: absent.toml: no such file; check the path\n")


def test_an_infeasible_problem_exits_with_one(cli):
    result = cli("solve", EXAMPLES / "eoq.toml", "--set", "min_order=9", "--set", "bounds.quantity.max=5")
    assert result.status == 1 and "infeasible" in result.err


@pytest.mark.parametrize("model", model_names())
def test_a_new_file_loads_and_survives_a_round_trip(cli, tmp_path, model):
    (tmp_path / "new.toml").write_text(cli("new", model).out)
    problem = lotwise.load(tmp_path / "new.toml")
    assert lotwise.load(json.loads(json.dumps(problem.to_dict()))) == problem
    assert all(key["meaning"] for key in cli("models", model, "--json").json["models"][0]["keys"])


def test_results_cannot_be_changed_but_can_be_stored():
    solution = lotwise.solve(lotwise.EOQ(demand=100, order_cost=8, holding_cost=1), "heuristic")
    with pytest.raises(TypeError):
        solution.policy["quantity"] = 1
    assert pickle.loads(pickle.dumps(solution)).policy == solution.policy
    assert "<td>40</td>" in solution._repr_html_()


def test_export_writes_one_whole_file_or_none(cli, tmp_path):
    export = ("export", EXAMPLES / "batch_transfer.toml", "-o")
    assert "a, b, c, d" in cli(*export, tmp_path / "a.nl", "--case", "e").err
    assert cli(*export, tmp_path / "a.nl").status == 0
    assert "not linear" in cli(*export, tmp_path / "a.lp", "--case", "b").err
    assert cli(*export, tmp_path / "a.nl", "--case", "b").status == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.col", "a.nl", "a.row"]
