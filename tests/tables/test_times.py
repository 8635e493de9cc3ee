"""Time columns. The oracle is calendar.timegm."""

from calendar import timegm

import pytest
from numpy.testing import assert_array_equal

from mpf_actors.errors import InputError


def table(*times, column="time"):
    return f"{column}\ta\n" + "".join(f"{time}\t1\n" for time in times)


@pytest.mark.parametrize(
    "spelling",
    [
        *("2024-03-15", "2024/3/15", "15/03/2024", "3/15/2024", "15.03.2024", "15-03-2024", "15. 3. 2024"),
        *(
            "15 March 2024",
            "Mar 15, 2024",
            "15-Mar-24",
            "Friday, March 15th, 2024",
            "２０２４-０３-１５",
            "20240315",
        ),
    ],
)
def test_a_date_in_any_usual_spelling_gets_its_iso_label(read, spelling):
    series = read(table(spelling, column="date"))
    assert (series.labels, series.times[0]) == (("2024-03-15",), timegm((2024, 3, 15, 0, 0, 0)))


@pytest.mark.parametrize(
    "spelling",
    [
        *("2024-03-15 14:30:00", "2024-03-15T14:30Z", "2024-03-15T16:30:00+02:00", "20240315T143000Z"),
        *("3/15/2024 2:30 PM", "15.03.2024 15:30 CET", "2024-03-15 15:30 GMT+1", "2024-03-15 09:30:00 -0500"),
        *("Fri, 15 Mar 2024 14:30:00 GMT", "Fri Mar 15 14:30:00 UTC 2024", "2024-03-15 14:30:00,000"),
    ],
)
def test_an_instant_is_the_same_in_any_zone(read, spelling):
    assert read(table(spelling)).times[0] == timegm((2024, 3, 15, 14, 30, 0))


@pytest.mark.parametrize("label", ["2011-01-03", "2014-01-01 00:00:00", "2014-01-01T00:00Z", "1.50", "10:00:01"])
def test_a_clean_time_keeps_its_spelling(read, label):
    assert read(table(label)).labels == (label,)


@pytest.mark.parametrize(
    "content",
    [
        "date,time,a\n2024-03-15,14:30,1\n",
        "date time a\n2024-03-15 14:30 1\n",
        "time a\n2024-03-15 14:30 1\n",
        "2024-03-15 14:30 1\n",
        "when,a\n2024-03-15 14:30,1\n",
    ],
)
def test_a_date_and_its_time_of_day_make_one_time(read, content):
    series = read(content)
    assert (series.times[0], series.values.shape) == (timegm((2024, 3, 15, 14, 30, 0)), (1, 1))


def test_any_row_can_settle_the_order_of_day_and_month(read):
    assert read(table("01/02/2024", "13/02/2024")).labels == ("2024-02-01", "2024-02-13")
    assert read(table("01/02/2024", "01/13/2024")).labels == ("2024-01-02", "2024-01-13")
    assert read(table("01/02/2024"), day_first=True).labels == ("2024-02-01",)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["01/02/2024"], {}, 'row 2, column "time": "01/02/2024" .*observations.day_first'),
        (["13/02/2024", "02/14/2024"], {}, "row 3.*with the day first"),
        (["2024-02-30"], {}, "not a number or a date"),
        (["March 15"], {}, "not a number or a date"),
        (["2024-03-15 10:00 IST"], {}, "several meanings"),
        (["2024-03-15", "7"], {}, "row 3.*is a number, but the first time is a date"),
        (["2024-03-15 10:00Z", "2024-03-15 11:00"], {}, "row 3.*observations.time_zone"),
        (["2024-10-27 02:30"], {"time_zone": "Europe/Paris"}, "when the clocks change"),
        (["2024-10-27"], {"time_zone": "Europe/Pari"}, 'Did you mean "Europe/Paris"'),
        (["1", "NA"], {}, "row 3.*the time is missing"),
        (["2024-03-15"], {"start": 3.0}, "observations.start .* must be a date"),
        (["1", "2"], {"start": 3.0}, "times run from 1 to 2"),
    ],
)
def test_a_doubtful_time_is_refused(read, times, options, message):
    with pytest.raises(InputError, match=message):
        read(table(*times), **options)


@pytest.mark.parametrize("spelling", ["24/03/15", "45366"])
def test_a_date_that_may_be_misread_is_reported(read, spelling):
    assert "row 2" in read(table(spelling, column="date")).warnings[0]


def test_local_times_follow_summer_time(read):
    times = read(table("2024-03-31 01:00", "2024-03-31 03:00"), time_zone="Europe/Paris").times
    assert_array_equal(times - timegm((2024, 3, 31, 0, 0, 0)), [0, 3600])


def test_the_bounds_are_inclusive(read):
    assert read(table(1, 2, 3, 4), start=2, end="3").labels == ("2", "3")


def test_an_end_date_includes_its_whole_day(read):
    assert read(table("2024-03-15 23:00", "2024-03-16 00:00"), end="2024-03-15").labels == ("2024-03-15 23:00",)
