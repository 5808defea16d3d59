"""Headings are ranked for the roles that the table of words gives them."""

import pytest
from lotwise.planning.reading.guessing.names import CONVERSION_PENALTY, FALLBACK_NAMES, ROLES, rank, roles_in
from lotwise.sheets.entries import File, Place
from lotwise.sheets.meanings import meanings


def is_exact_name(heading, role):
    heading_rank = rank(heading, role)
    return heading_rank is not None and heading_rank == int(heading_rank) < CONVERSION_PENALTY


def roles_that_accept(meaning):
    return {meaning, *(role for role, fallbacks in FALLBACK_NAMES.items() if meaning in fallbacks)}


@pytest.mark.parametrize("file", ~File.PROBLEM)
def test_each_name_fits_the_roles_that_the_table_gives_it(file):
    for name, meaning in meanings(Place.NAME, "role", file).items():
        for role in roles_that_accept(meaning) & set(ROLES):
            assert rank(name, role) is not None, (name, role)


@pytest.mark.parametrize("file", ~File.PROBLEM)
def test_no_name_is_an_exact_match_for_any_other_role(file):
    for name, meaning in meanings(Place.NAME, "role", file).items():
        exact_roles = {role for role in roles_in(file) if is_exact_name(name, role)}
        assert exact_roles <= roles_that_accept(meaning), name


def test_a_plain_name_ranks_before_a_qualified_a_converted_and_a_doubtful_one():
    ranks = [rank(heading, "on hand") for heading in ("Stock", "Stock (pcs)", "Stock (cases)", "Stock (last year)")]
    assert ranks == sorted(set(ranks))
