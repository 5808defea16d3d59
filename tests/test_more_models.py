"""The models over periods, items and stages: published optima, brute force, simulation and the definition."""

import itertools
import math
from random import Random

import lotwise
import numpy as np
import pytest
from fuzzing import random_problem
from problems import EXAMPLES, long, lumps, normal, poisson
from scipy import stats

COIN = {"kind": "empirical", "pmf": [0.3, 0.5, 0.2]}
NEWS = dict(model="newsvendor", holding_cost=2, stockout_cost=9)
STAGES = [{"name": "a", "holding_cost": 3, "lead_time": 1}, {"name": "b", "holding_cost": 1, "lead_time": 2}]
SERIAL = dict(model="serial", demand=poisson(0.2), backorder_cost=20, stages=STAGES)
HORIZON = dict(model="finite-horizon", demand=[COIN] * 3, order_cost=2, holding_cost=1, backorder_cost=6, unit_cost=1)
LOST = dict(model="lost-sales", demand=COIN, holding_cost=1, stockout_cost=9, order_cost=1)
NAMES = "newsvendor lot_sizing lot_sizing_capacity joint_replenishment finite_horizon lost_sales unreliable_supply"
FILES = {name: EXAMPLES / f"{name}.toml" for name in (*NAMES.split(), "serial", "safety_stock")}


def least(problem, policies):
    answers = (lotwise.evaluate(problem, policy) for policy in policies)
    return min(answer.cost for answer in answers if not any("breaks" in note for note in answer.notes))


@pytest.mark.parametrize(
    ("name", "cost"),
    [("lot_sizing", 864), ("finite_horizon", 332.18), ("serial", 12.688), ("unreliable_supply", 173.95)],
)
def test_published_optima(name, cost):
    answer = lotwise.solve(FILES[name])
    assert answer.status == "optimal" and answer.cost == pytest.approx(cost, rel=2e-5)


@pytest.mark.parametrize(("penalty", "costs"), [(4, [4.04, 4.40, 4.60]), (19, [6.68, 7.66, 8.36])])
def test_zipkins_table(penalty, costs):
    for lead_time, cost in enumerate(costs, 1):
        answer = lotwise.solve(lotwise.load(FILES["lost_sales"]).replace(stockout_cost=penalty, lead_time=lead_time))
        assert round(answer.details["unrestricted_cost"], 2) == cost and answer.lower_bound < answer.cost < 1.01 * cost


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        (normal(50, 8), stats.norm(50, 8)),
        ({"kind": "gamma", "rate": 40, "sd": 20}, stats.gamma(4, scale=10)),
        ({"kind": "lognormal", "rate": math.exp(0.5), "sd": (math.e**2 - math.e) ** 0.5}, stats.lognorm(1)),
        ({"kind": "uniform", "low": 20, "high": 90}, stats.uniform(20, 70)),
        (poisson(7), stats.poisson(7)),
    ],
)
def test_the_newsvendor_orders_the_critical_fractile(law, twin):
    answer, level = lotwise.solve(NEWS | {"demand": law}), twin.ppf(9 / 11)
    assert answer.policy["order_up_to"] == pytest.approx(level)
    assert answer.cost == pytest.approx(twin.expect(lambda x: np.maximum(2 * (level - x), 9 * (x - level))), rel=1e-6)


def test_the_newsvendors_fractile_is_derived():
    problem = lotwise.load(NEWS | {"demand": normal(50, 8)})
    form = lotwise.derive(problem).optimum["order_up_to"]
    values = {symbol: problem.parameter_values()[symbol.name] for symbol in form.free_symbols}
    assert float(form.subs(values)) == pytest.approx(stats.norm(50, 8).ppf(9 / 11))


@pytest.mark.parametrize("seed", range(6))
def test_lots_against_every_assignment(seed):
    random = np.random.default_rng(seed)
    demand, order, unit = (random.integers(0, most, 4).tolist() for most in (4, 9, 4))
    given = dict(model="lot-sizing", demand=demand, order_cost=order, unit_cost=unit, holding_cost=1)
    problem = lotwise.load(given | {"backorder_cost": seed % 2 * 1.5, "initial_stock": seed % 3})
    needs = np.diff(np.maximum(np.cumsum([0, *demand]) - seed % 3, 0))
    plans = ({"quantities": np.bincount(makers, needs, 4).tolist()} for makers in itertools.product(range(4), repeat=4))
    costs = [lotwise.solve(problem, method).cost for method in ("search", "solver")]
    assert costs == pytest.approx([least(problem, plans)] * 2)


@pytest.mark.parametrize("seed", range(4))
def test_multiples_against_every_choice(seed):
    problem = random_problem("joint-replenishment", Random(seed))
    problem["items"] = items = problem["items"][:3]
    multiples = np.array(list(itertools.product(range(1, 40), repeat=len(items))))
    fixed = problem["order_cost"] + 1 / multiples @ [item["order_cost"] for item in items]
    running = multiples @ [item["demand"] * item["holding_cost"] for item in items]
    assert lotwise.solve(problem).cost == pytest.approx(np.sqrt(2 * fixed * running).min())


@pytest.mark.parametrize("change", [{}, {"unit_cost": 8}, {"order_cost": 40, "initial_stock": 1}, {"lead_time": 1}])
def test_a_horizon_against_a_plain_recursion(change):
    given = {"initial_stock": 0, "lead_time": 0} | HORIZON | change

    def value(period, net, arriving):
        def ordering(size):
            ends = [net + (arriving if given["lead_time"] else size) - used for used in range(3)]
            costs = [max(end, -6 * end) + value(period + 1, end, size) for end in ends]
            return given["order_cost"] * (size > 0) + given["unit_cost"] * size + np.dot(COIN["pmf"], costs)

        return min(map(ordering, range(6))) if period < 3 else 0

    assert lotwise.solve(given).cost == pytest.approx(value(0, given["initial_stock"], 0))


@pytest.mark.parametrize("upstream", [1, 3, 5])
def test_echelon_levels_against_every_pair(upstream):
    problem = lotwise.load(
        SERIAL | {"demand": poisson(2), "stages": [STAGES[0], STAGES[1] | {"holding_cost": upstream}]}
    )
    pairs = ({"order_up_to": pair} for pair in itertools.product(range(15), repeat=2))
    assert lotwise.solve(problem).cost == pytest.approx(least(problem, pairs))


def test_one_stage_under_normal_demand_is_a_newsvendor():
    answer = lotwise.solve(SERIAL | {"demand": normal(50, 8), "stages": STAGES[:1]})
    assert answer.status == "optimal"
    assert answer.cost == pytest.approx(23 * 8 * stats.norm.pdf(stats.norm.ppf(20 / 23)), rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_service_times_against_every_choice(seed):
    given = random_problem("safety-stock", Random(seed))
    given["stages"] = [
        stage | {"lead_time": stage["lead_time"] % 2 + (at == 0)} for at, stage in enumerate(given["stages"])
    ]
    problem = lotwise.load(given)
    choices = (
        {"service_times": times} for times in itertools.product(*(range(at + 3) for at in range(len(problem.stages))))
    )
    costs = [lotwise.solve(problem, method).cost for method in ("auto", "solver")]
    assert costs == pytest.approx([least(problem, choices)] * 2)


@pytest.mark.parametrize("lead_time", range(3))
def test_capped_policies_against_every_choice(lead_time):
    problem = lotwise.load(LOST | {"lead_time": lead_time})
    triples = [(point, top, cap) for top in range(1, 9) for point in range(top) for cap in range(1, top + 1)]
    answer = lotwise.solve(problem)
    assert answer.cost == pytest.approx(
        least(problem, (dict(zip(answer.policy, each, strict=True)) for each in triples))
    )


@pytest.mark.parametrize(
    "problem",
    [
        *(FILES[name] for name in FILES if not name.startswith(("lot", "joint"))),
        NEWS | {"demand": lumps(3, {1: 0.5, 4: 0.5}), "order_cost": 3, "initial_stock": 2},
        HORIZON | {"demand": [normal(20, 5), 7, poisson(9), COIN], "lead_time": 1, "initial_stock": 12},
        SERIAL | {"demand": normal(30, 5)},
        LOST,
        LOST
        | {"demand": poisson(30), "lead_time": 7, "fix": {"reorder_point": 240, "order_up_to": 260, "max_order": 33}},
    ],
)
def test_the_simulation_agrees(problem):
    answer = lotwise.solve(problem)
    simulated = lotwise.simulate(problem, answer.policy, replications=60)
    assert abs(simulated.mean - answer.cost) < 2 * (simulated.high - simulated.mean) < 0.05 * abs(answer.cost)


@pytest.mark.parametrize(
    "problem",
    [
        *(FILES[name] for name in FILES if name not in ("finite_horizon", "lost_sales", "serial")),
        NEWS | {"demand": COIN, "order_cost": 1, "unit_cost": 1, "fill_rate": 0.9},
        dict(model="lot-sizing", demand=[3, 0, 9], order_cost=9, holding_cost=2, backorder_cost=1, initial_stock=1),
        HORIZON,
        SERIAL,
        LOST | {"lead_time": 1},
        *(long(LOST | {"lead_time": lead_time}) for lead_time in (0, 2)),
    ],
)
def test_the_evaluator_equals_the_definition(problem):
    answer = lotwise.solve(problem)
    assert lotwise.evaluate(answer.problem.extend(), answer.policy).cost == pytest.approx(answer.cost, rel=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arcs": [{"from": "web", "to": "shops"}, {"from": "shops", "to": "web"}]}, "cycle, shops → web → shops"),
        ({"arcs": [{"from": "frame", "to": "web"}]}, "'frame' is not a stage; did you mean 'frames'"),
    ],
)
def test_a_faulty_network_is_named(change, message):
    with pytest.raises(lotwise.InputError, match=message):
        lotwise.load(FILES["safety_stock"]).replace(**change)


def test_unequal_lists_and_a_period_short_of_time_are_named():
    given = dict(model="lot-sizing", demand=[5, 5, 30, 0])
    with pytest.raises(lotwise.InputError, match="order_cost: has 2 entries"):
        lotwise.load(given | {"order_cost": [1, 2]})
    for change in ({"capacity": 13}, {"capacity": 15, "setup_time": 2}):
        with pytest.raises(lotwise.InfeasibleError, match="period 3 is short"):
            lotwise.solve(given | change)


def test_a_table_beside_the_file_reads_like_inline_entries(cli, tmp_path):
    rows = "Network\n\nStage;Lead time;Holding cost;Demand;SD\n007;4;1,5;;\nshop;2;3;50;12,5\n"
    (tmp_path / "stages.csv").write_text(rows, encoding="utf-16")
    text = 'model = "safety-stock"\nstages = "stages.csv"\nsafety_factor = 2\narcs = [{from = "007", to = "shop"}]'
    (tmp_path / "net.toml").write_text(text)
    answer = cli("solve", tmp_path / "net.toml", "--set", "stages.shop.lead_time=5", "--json").json
    assert answer["cost"] == pytest.approx(3 * 25 * 9**0.5)


@pytest.mark.parametrize("name", FILES)
def test_each_example_is_drawn(name):
    assert any(axes.get_title("left") for axes in lotwise.plot(lotwise.solve(FILES[name])).axes)
