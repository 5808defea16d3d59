"""The models over periods, items and stages: published optima, brute force, simulation and the definition."""

import lotwise
import pytest
from problems import COIN, EXAMPLES, HORIZON, LOST, NEWS, SERIAL, long, lumps, normal, poisson

NAMES = "newsvendor lot_sizing lot_sizing_capacity joint_replenishment finite_horizon lost_sales unreliable_supply"
FILES = {name: EXAMPLES / f"{name}.toml" for name in (*NAMES.split(), "serial", "safety_stock")}


@pytest.mark.parametrize(
    ("name", "cost"),
    [("lot_sizing", 864), ("finite_horizon", 332.18), ("serial", 12.688), ("unreliable_supply", 173.95)],
)
def test_published_optima(name, cost):
    answer = lotwise.solve(FILES[name])
    assert answer.status == "optimal" and answer.cost == pytest.approx(cost, rel=2e-5)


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


@pytest.mark.parametrize("name", FILES)
def test_each_example_is_drawn_with_its_own_figures(name):
    solution = lotwise.solve(FILES[name])
    panels = lotwise.plot(solution).axes
    assert panels and all(axes.get_title("left") and axes.has_data() for axes in panels)
    marks = [
        tuple(line.get_xydata()[0]) for axes in panels for line in axes.lines if line.get_label() == solution.method
    ]
    numbers = [solution.policy[key] for key in solution.problem.decisions()]
    assert marks == [(value, solution.cost) for value in numbers if not isinstance(value, list)]
