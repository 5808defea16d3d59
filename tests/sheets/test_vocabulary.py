"""The table of words gives each word one meaning in each place and kind of file."""

from collections import defaultdict

import pytest
from lotwise.sheets.entries import File, Place
from lotwise.sheets.meanings import entries, meanings, spellings
from lotwise.sheets.words import words_of


def meanings_by_word(place, file):
    by_word = defaultdict(set)
    for entry in entries(place):
        for word in spellings(entry) if file in entry.files else ():
            # Names are matched without their spaces.
            by_word[word.replace(" ", "")].add((entry.kind, entry.meaning))
    return by_word


@pytest.mark.parametrize("file", File)
def test_no_word_has_two_meanings(file):
    for place in Place:
        ambiguous = {word: senses for word, senses in meanings_by_word(place, file).items() if len(senses) > 1}
        assert ambiguous == {}, place


def test_a_unit_means_the_same_in_every_place():
    by_word = defaultdict(set)
    for place in Place:
        for kind in ("unit", "multiple", "time", "month", "currency"):
            for word, meaning in meanings(place, kind).items():
                by_word[word].add(meaning)
    # The exception is m, which is a metre after a quantity and a month after a time.
    assert {word for word, senses in by_word.items() if len(senses) > 1} == {"m"}


def test_m_in_a_heading_is_unclear():
    assert "m" in meanings(Place.BESIDE_NAME, "unclear")


def test_only_a_few_names_change_their_role_between_kinds_of_file():
    roles = defaultdict(set)
    # Receipts and overrides have so few roles that common names such as 'qty' and 'delivery date' are free for them.
    for file in ~(File.PROBLEM | File.RECEIPTS | File.OVERRIDES):
        for word, role in meanings(Place.NAME, "role", file).items():
            roles[word].add(role)
    differing = {word for word, senses in roles.items() if len(senses) > 1}
    minimums = {"minimum", "min order", "min orders", "minimum order", "minimum orders"}
    assert differing == {"date", "datum", "fecha", "data", "demand", "order date", "order dates", *minimums}


def test_only_names_and_answers_have_several_words():
    """The other places are looked up one word at a time, so an entry such as 'dozen_nl' could never match."""
    places = (Place.BESIDE_NAME, Place.HINT, Place.PERIOD, Place.AFTER_COUNT, Place.AFTER_TIME, Place.STATUS)
    assert [word for place in places for entry in entries(place) for word in spellings(entry) if " " in word] == []


SINGULARS_AND_PLURALS = (
    "dozen dozens, douzaine douzaines, dúzia dúzias, millier milliers, box boxes, kiste kisten, scatola scatole, "
    "item items, palet palets, hr hrs, yr yrs, workday workdays, ouvré ouvrés, customer customers"
)


@pytest.mark.parametrize("pair", SINGULARS_AND_PLURALS.split(", "))
def test_singular_and_plural_mean_the_same(pair):
    known = meanings_by_word(Place.BESIDE_NAME, File.ITEMS)
    singular, plural = words_of(pair)
    assert known[singular] == known[plural] != set()
