"""Delimited text, as people and programs save it."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from mpf_actors.errors import InputError

CLEAN = "time,Brest,Zürich\n0.5,1.5,-2\n1,,1234.25\n2,3,4\n"
BODY = CLEAN.partition("\n")[2]
SPACED = CLEAN.replace(",,", ",NA,").replace(",", "   ")

VARIANTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": SPACED,
    "spaces and decimal commas": SPACED.replace(".", ","),
    "spaces under a title": "Readings from the Brest station\n" + SPACED,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "grouped thousands": CLEAN.replace("1234.25", '"1,234.25"'),
    "german thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "french thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1\u202f234"),
    "fortran exponent": CLEAN.replace("1234.25", "1.23425D+03"),
    "typeset minus": CLEAN.replace("-", "−"),
    "arabic digits": CLEAN.translate(str.maketrans("12345", "١٢٣٤٥")),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "padding": CLEAN.replace(",", " , "),
    "quotes": '"time" , "Brest","Zürich"\n' + BODY.replace("1.5", '"1.5"'),
    "title": "Readings; January 2014,,\n\n" + CLEAN,
    "preamble": "Station,Brest\nAltitude,12\nDate,2024-01-31\n" + CLEAN,
    "comments": '# a 3" gauge\n' + CLEAN.replace("\n2,", "\n# restarted\n2,"),
    "commented header": "# " + SPACED,
    "units": CLEAN.replace("\n", "\n,K,-\n", 1),
    "units of dashes": CLEAN.replace("\n", "\n,-,-\n", 1),
    "unit in the name": CLEAN.replace("time", "Time (s)"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "empty first column": "".join("," + line for line in CLEAN.splitlines(True)),
    "frame index": ",time,Brest,Zürich\n0,0.5,1.5,-2\n1,1,,1234.25\n2,2,3,4\n",
    "joined files": CLEAN.replace("\n2,", "\ntime,Brest,Zürich\n2,"),
    "newest first": "time,Brest,Zürich\n2,3,4\n1,,1234.25\n0.5,1.5,-2\n",
    **{mark: CLEAN.replace(",,", f",{mark},") for mark in ("NaN", "n/a", "#N/A", "NULL", "-", "?")},
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_as_the_clean_file(read, variant):
    series = read(VARIANTS[variant])
    assert series.names == ("Brest", "Zürich")
    assert series.labels == ("0.5", "1", "2")
    assert_array_equal(series.times, [0.5, 1, 2])
    assert_array_equal(series.values, [[1.5, -2], [nan, 1234.25], [3, 4]])
    assert len(series.warnings) == (variant in ("cp1252", "units", "units of dashes"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "readings.csv: the file is empty"),
        ("time,a\n", "no rows of data"),
        ('time,a\n1,2\n2,"2,1.5"\n', 'readings.csv, row 3, column "a": "2,1.5" is not a number'),
        ("time,a\n1,1_0\n", '"1_0" is not a number'),
        ("time,a,b\n1,2,-inf\n", 'row 2, column "b": "-inf" is infinite'),
        ("time,a\n1,1e999\n", "is infinite"),
        ("time,a,b\n1,2,3\n2,4\n", "row 3: the table has 3 columns, but .* has 2"),
        ("time,a\n1,2\n2,4,5\n", "row 3: the table has 2 columns, but .* has 3"),
        ("time,a,a\n1,2,3\n", 'two columns are called "a"'),
        ("time,a,,b\n1,2,3,4\n", "row 2: column 3 .* has no name"),
        ('time,a\n1,"2\n2,3\n', "row 2: a quotation mark"),
        ("time;a\n1;1.234\n", 'row 2, column "a": "1.234" could hold .*observations.decimal'),
        ("time\ta\n1\t1,234\n", "observations.decimal"),
        ("time;a\n1;1,5\n2;2.5\n", 'row 3, column "a": .*Use one mark throughout'),
        (b"\x1f\x8b\x08\0", "gzip"),
        (b"\x89PNG\0\0\0\r", "not text"),
    ],
)
def test_a_faulty_file_is_refused_with_the_place_and_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(("decimal", "expected"), [(".", 1.234), (",", 1234)])
def test_the_decimal_setting_resolves_a_doubtful_number(read, decimal, expected):
    assert read("time;a\n1;1.234\n", decimal=decimal).values.item() == expected


def test_a_later_number_resolves_a_doubtful_one(read):
    assert_array_equal(read("time;a\n1;1.234\n2;0,5\n").values, [[1234], [0.5]])


def test_a_guessed_code_page_is_reported_and_can_be_set(read):
    content = "time,Омск\n1,2\n".encode("cp1251")
    assert "observations.encoding" in read(content).warnings[0]
    assert read(content, encoding="cp1251").names == ("Омск",)
    with pytest.raises(InputError, match="not valid utf-8"):
        read(content, encoding="utf-8")


def test_numeric_ids_beside_a_time_column_are_a_header(read):
    assert read("time,0101,0102\n1,2,3\n").names == ("0101", "0102")


def test_a_row_that_could_be_ids_or_data_is_reported(read):
    assert "row 1: this row of whole numbers" in read("101,102\n0.5,0.25\n").warnings[0]


@pytest.mark.parametrize("content", ["1.5,\n2,3\n", "1.5,,\n2,3,\n", "1.5 nan\n2 3\n", "# note\n1.5\tNA\n2\t3\n"])
def test_a_table_without_a_header_is_numbered(read, content):
    series = read(content)
    assert (series.named, series.labels) == (False, ("1", "2"))
    assert_array_equal(series.values, [[1.5, nan], [2, 3]])


def test_a_first_row_of_missing_readings_is_a_step(read):
    assert_array_equal(read("a,b\nNA,NA\n1,2\n").values, [[nan, nan], [1, 2]])


def test_a_blank_row_is_reported_when_rows_count_the_time(read):
    assert "row 3" in read("a\n1\n\n2\n").warnings[0]


def test_skip_rows_drops_a_title_that_looks_like_data(read):
    with pytest.raises(InputError, match=r"observations\.skip_rows"):
        read("2024\n" + CLEAN)
    assert read("2024\n" + CLEAN, skip_rows=1).names == ("Brest", "Zürich")


def test_a_table_may_have_very_many_columns(read):
    numbers = np.arange(50_000)
    header = ",".join(f"s{number}" for number in numbers)
    assert_array_equal(read(f"time,{header}\n1,{','.join(map(str, numbers))}\n").values, [numbers])
