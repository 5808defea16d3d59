import re
from random import Random

import lotwise
import pytest
from fuzzing import check_methods_agree, random_problem, read_damaged_files
from lotwise.models.core.discovery import model_names
from problems import long


def test_a_damaged_file_is_read_or_refused_with_its_cause(tmp_path):
    outcomes = [outcome for seed in range(300) for outcome in read_damaged_files(Random(seed), tmp_path)]
    refusals = [outcome for outcome in outcomes if isinstance(outcome, lotwise.LotwiseError)]
    problems = [outcome for outcome in outcomes if isinstance(outcome, lotwise.Problem)]
    assert len(refusals) > 100 and len(problems) > 10
    for refusal in refusals:
        assert isinstance(refusal, lotwise.InputError) and re.search(r"problem\.toml|table\.csv|--\w", str(refusal))
    assert all(lotwise.load(problem.to_dict()) == problem for problem in problems)


@pytest.mark.parametrize(
    "model", [long(name) if name == "batch-transfer" else name for name in model_names() if name != "portfolio"]
)
def test_a_random_problem_has_an_answer_that_no_method_beats(model):
    for seed in range(3):
        check_methods_agree(random_problem(model, Random(seed)), ["auto", "heuristic", *["solver"] * (seed == 0)], 5)
