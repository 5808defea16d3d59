"""Tables of items and of instances are read alike, from files and from data frames."""

import lotwise
import pandas as pd
import polars as pl
import pytest
import sympy
from lotwise.solvers.instances import points_of

EOQ = lotwise.EOQ(demand=1, holding_cost=1)
HEADER = "name,demand,holding_cost\n"
ROWS = "a,100,2\nb,300,4\n"
EXPECTED = [dict(name="a", demand=100, holding_cost=2), dict(name="b", demand=300, holding_cost=4)]


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return saved


def as_instances(source):
    return points_of(EOQ, {}, source)[0]


def as_items(source):
    problem = lotwise.load({"model": "joint-replenishment", "items": source})
    return [item.model_dump(exclude_unset=True) for item in problem.items]


both_readers = pytest.mark.parametrize("read", [as_instances, as_items])


@both_readers
@pytest.mark.parametrize(
    "text",
    [
        "NAME, Demand ,Holding Cost\n" + ROWS,
        "Name,DEMAND,HoldingCost\n" + ROWS,
        "Demand\n\n" + HEADER + ROWS,
        HEADER + ROWS + "Total,400,6\n",
        HEADER + "Total,400,\n" + ROWS,
        HEADER + ROWS + "Total north,400,\nGrand total,400,3\n",
        HEADER + ROWS + ",400,6\n",
        HEADER + ROWS + "\nSource: the ledger\n",
        "name,Remarks,demand,holding_cost,Notes\na,,100,2,new\nb,checked,300,4,\n",
    ],
)
def test_only_the_records_are_read(saved, read, text):
    assert read(saved(text)) == EXPECTED


@both_readers
@pytest.mark.parametrize("make_frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_is_read_like_a_file(read, make_frame):
    columns = {"Name": ["a", "b", "Total"], "DEMAND": [100, 300, 400], "Holding cost": [2, 4, None]}
    assert read(make_frame(columns | {"Comment": ["", "checked", None]})) == EXPECTED


@both_readers
def test_a_misspelt_key_is_an_error(saved, read):
    with pytest.raises(lotwise.InputError, match="did you mean 'order_cost'"):
        read(saved("name,demand,holding_cost,order_cots\na,100,2,\nb,300,4,5\n"))


@both_readers
def test_a_row_labelled_total_is_left_out_even_if_it_holds_averages(saved, read):
    assert read(saved(HEADER + ROWS + "Total,70,1\n")) == read(saved(HEADER + ROWS))


@both_readers
def test_a_name_may_hold_the_word_total(saved, read):
    assert len(read(saved(HEADER + ROWS + "Total care,400,1\n"))) == 3


def test_a_last_instance_may_be_the_sum_of_the_others(saved):
    assert len(as_instances(saved("demand\n100\n200\n300\n"))) == 3


def test_a_total_is_found_in_a_table_with_no_names(saved):
    assert len(as_instances(saved("holding_cost,demand\n2,100\n4,300\nTotal,400\n"))) == 2


def test_a_study_notes_what_it_left_out(saved):
    table = saved("name,demand,order_cost,Remarks\na,100,8,new\nTotal,100,,\n")
    assert lotwise.sweep(EOQ, method="heuristic", instances=table).notes[:2] == (
        "The column 'Remarks' was left out, as it holds remarks.",
        "Row 3 was left out, as it is a total.",
    )


def test_a_heading_is_matched_to_a_dotted_key(saved):
    problem = lotwise.Newsvendor(demand={"kind": "poisson", "rate": 5}, holding_cost=1, stockout_cost=4)
    assert points_of(problem, {}, saved("Demand rate\n7\n"))[0] == [{"demand.rate": 7}]


@pytest.fixture(scope="module")
def own_model():
    Q, *parameters = sympy.symbols("Q ab AB note", positive=True)
    definition = lotwise.Formulation([Q], {"c": sum(parameters) / Q + Q})
    return lotwise.Custom(definition=definition, parameters={symbol.name: 1 for symbol in parameters})


def test_a_heading_that_is_exactly_a_key_is_that_key(saved, own_model):
    assert points_of(own_model, {}, saved("AB,ab,note\n2,3,4\n"))[0] == [{"AB": 2, "ab": 3, "note": 4}]


def test_a_heading_that_could_be_two_keys_is_refused(saved, own_model):
    with pytest.raises(lotwise.InputError, match="could mean AB or ab"):
        points_of(own_model, {}, saved("Ab\n2\n"))
