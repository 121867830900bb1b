import csv

import pytest

from adapters.files.spreadsheet import csv_text


def read_back(*cells):
    text = csv_text(["name"], [cells])
    assert text.startswith("\ufeff")
    return list(csv.reader(text.splitlines(keepends=True)))[1]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "\uff1d1"])
def test_text_that_would_be_a_formula_stays_text(text):
    assert read_back(text) == [f"'{text}"]


def test_numbers_and_plain_text_are_left_alone():
    assert read_back(-1.5, 'van "7"; a,b\nc', None) == ["-1.5", 'van "7"; a,b\nc', ""]
