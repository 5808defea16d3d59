from random import Random

import pytest
from fuzzing import check_methods_agree, random_problem, read_damaged_files
from lotwise.models.core.discovery import model_names
from problems import long


def test_a_damaged_file_is_read_or_refused(tmp_path):
    assert 100 < sum(read_damaged_files(Random(seed), tmp_path) for seed in range(300)) < 550


@pytest.mark.parametrize("model", [long(name) if name == "batch-transfer" else name for name in model_names()])
def test_a_random_problem_has_an_answer_that_no_method_beats(model):
    for seed in range(3):
        check_methods_agree(random_problem(model, Random(seed)), ["auto", "heuristic", *["solver"] * (seed == 0)], 5)
