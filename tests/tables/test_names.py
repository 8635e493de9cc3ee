import pytest

from mpf_actors.errors import InputError
from mpf_actors.tables import as_cell, match_names


def test_names_match_whatever_their_case_form_digits_and_zeros():
    wanted = ["brest", "Zürich", "101", "s7", "12", "absent"]
    assert match_names(wanted, ["١٢", "S007", "000101", "ZU\u0308RICH", " Brest "]) == [4, 3, 2, 1, 0, None]


def test_zeros_inside_a_number_count():
    assert match_names(["101", "1.05", "10"], ["11", "1.5", "1"]) == [None, None, None]


def test_exact_matches_are_served_first():
    assert match_names(["A", "a", "1"], ["a", "A", "01", "1"]) == [1, 0, 3]
    assert match_names(["A", "a"], ["a"]) == [None, 0]


@pytest.mark.parametrize(("wanted", "found"), [(["1"], ["01", "001"]), (["ab", "AB"], ["Ab"]), (["a"], ["a", "a"])])
def test_an_ambiguous_match_is_refused(wanted, found):
    with pytest.raises(InputError):
        match_names(wanted, found)


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "\t=1", " =1", "-1+1"])
def test_a_formula_is_written_as_text(name):
    assert as_cell(name) == "'" + name


@pytest.mark.parametrize("name", ["Brest", "a-b", "-1.5", "-2e-3", "'s-Hertogenbosch", ""])
def test_an_ordinary_name_is_written_unchanged(name):
    assert as_cell(name) == name
