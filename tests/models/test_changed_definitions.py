"""Change the holding term in every model's definition, and each method follows it or gives way with a note."""

import json
from dataclasses import replace

import lotwise
import pytest
from lotwise.models.core.discovery import model_names
from problems import normal, poisson

COIN = {"kind": "empirical", "pmf": [0.5, 0.5]}
BAND = dict(demand=poisson(1), order_cost=4, backorder_cost=5)
LEVELS = {"reorder_point": {"min": -1, "max": 2}, "order_up_to": {"min": 0, "max": 5}}
BATCHES = {"reorder_point": {"min": -1, "max": 2}, "quantity": {"min": 1, "max": 5}}


def problems(holding_cost):
    """One small problem of each model."""
    item = dict(demand=40, holding_cost=holding_cost, order_cost=3)
    shop = dict(name="shop", holding_cost=2 * holding_cost, lead_time=1)
    plant = dict(name="plant", holding_cost=holding_cost, lead_time=2)
    with_holding_cost = {
        "eoq": dict(demand=100, order_cost=8, backorder_cost=4),
        "batch-transfer": dict(demand=40, production_rate=60, order_cost=25, transfer_cost=7, plant_holding_cost=1),
        "continuous-review": BAND | dict(lead_time=1, bounds=BATCHES),
        "batch-ordering": BAND | dict(review_period=1, bounds=BATCHES),
        "periodic-review": BAND | dict(review_period=1, bounds=LEVELS),
        "production": BAND | dict(processing_time=0.3, bounds=LEVELS),
        "scheduled-review": BAND | dict(fix={"review_intervals": [1]}, bounds=LEVELS),
        "newsvendor": dict(demand=normal(50, 8), stockout_cost=4),
        "lot-sizing": dict(demand=[6, 3, 0, 9], order_cost=12),
        "finite-horizon": dict(demand=[COIN, COIN], order_cost=1, backorder_cost=9),
        "lost-sales": dict(demand=COIN, stockout_cost=9, lead_time=1),
        "unreliable-supply": dict(demand=100, order_cost=8, stockout_cost=5, disruption_rate=1, recovery_rate=9),
        "perishable": dict(demand=poisson(1), shelf_life=2, stockout_cost=9, waste_cost=1),
        "dual-sourcing": dict(demand=COIN, lead_time=2, express_unit_cost=2, backorder_cost=9),
    }
    return {model: keys | {"holding_cost": holding_cost} for model, keys in with_holding_cost.items()} | {
        "joint-replenishment": dict(order_cost=10, items=[item | {"name": "a"}, item | {"name": "b", "demand": 1}]),
        "distribution": dict(stages=[shop | {"demand": poisson(0.05), "backorder_cost": 90}, plant]),
        "serial": dict(demand=poisson(0.2), backorder_cost=40, stages=[shop, plant]),
        "safety-stock": dict(
            stages=[shop | {"demand": normal(9, 2)}, plant], arcs=[{"from": "plant", "to": "shop"}], safety_factor=2
        ),
    }


# Where each holding term is stated, with the figure that it charges. The first serves nine models.
TERMS = {
    "core/symbols.py": "average.on_hand",
    "newsvendor.py": "left",
    "lot_sizing.py": "on_hand",
    "finite_horizon.py": "on_hand",
    "joint_replenishment.py": "on_hand",
    "serial.py": "on_hand",
    "distribution.py": "on_hand",
    "perishable.py": "sum(left[1:])",
    "dual_sourcing.py": "Max(net, 0, evaluate=False)",
    "safety_stock.py": "on_hand",
}
SCRIPT = """
import json, sys, lotwise
def answer(problem, method):
    try:
        return lotwise.solve(problem, method, time_limit=float(sys.argv[3])).to_dict()
    except lotwise.LotwiseError as error:
        return str(error)
problems, methods = map(json.loads, sys.argv[1:3])
print(json.dumps({m: {method: answer(p | {"model": m}, method) for method in methods} for m, p in problems.items()}))
"""


def answers_after(change, package_copy, methods, time_limit):
    for name, figure in TERMS.items():
        path, term = package_copy.folder / "models" / name, f"holding_cost * {figure}"
        assert path.read_text("utf-8").count(term) == 1
        path.write_text(path.read_text("utf-8").replace(term, change.format(term=term, figure=figure)), "utf-8")
    package_copy.python("-m", "lotwise.models.generate")
    return json.loads(package_copy.python("-c", SCRIPT, json.dumps(problems(1)), json.dumps(methods), time_limit))


def test_every_model_is_tried():
    assert sorted([*problems(1), "portfolio"]) == model_names()  # A portfolio has only its items' definitions.


def test_every_method_follows_a_changed_coefficient(package_copy):
    answers = answers_after("3 * {term}", package_copy, ["search", "solver", "heuristic"], 60)
    for model, keys in problems(3).items():
        for method, answer in answers[model].items():
            if isinstance(answer, str):
                with pytest.raises(lotwise.InputError, match=f"has no {method}"):
                    lotwise.solve(keys | {"model": model}, method)
                continue
            expected = lotwise.solve(keys | {"model": model}, method)
            assert (answer["status"], answer["cost"]) == (expected.status, pytest.approx(expected.cost)), (
                model,
                method,
            )


def test_the_own_methods_give_way_when_a_term_changes_shape(package_copy):
    answers = answers_after("{term} * (1 + {figure} / 2)", package_copy, ["search"], 2)
    for model, keys in problems(1).items():
        answer = answers[model]["search"]
        if model in ("perishable", "dual-sourcing"):  # Their search is written from the definition, so it follows.
            assert answer["cost"] > lotwise.solve(keys | {"model": model}).cost
            continue
        assert answer["method"] != "search" and any("gave way" in note for note in answer["notes"]), model
        before = lotwise.evaluate(keys | {"model": model}, answer["policy"])
        extra = answer["cost"] - before.cost
        assert extra == pytest.approx(answer["costs"]["holding"] - before.costs.get("holding", 0), abs=1e-6), model
        if "on_hand" in before.service and model not in ("finite-horizon", "serial"):
            assert extra == pytest.approx(before.service["on_hand"] ** 2 / 2, abs=1e-6), model
        else:
            assert extra > 0 or not before.costs.get("holding"), model


def test_a_subclass_with_a_definition_of_its_own_is_not_searched_by_the_old_one():
    class Dearer(lotwise.Newsvendor):
        def formulation(self):
            plain = super().formulation()
            return replace(plain, costs=plain.costs | {"holding": 3 * plain.costs["holding"]})

    keys = problems(1)["newsvendor"]
    expected = lotwise.solve(lotwise.Newsvendor(**problems(3)["newsvendor"]))
    assert lotwise.solve(Dearer(**keys)).cost == pytest.approx(expected.cost)
