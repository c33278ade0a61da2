"""Times in the forms that plants write, and through both clock changes."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor.chart.input.batch import Columns, rfc3339
from monitor.errors import DataError
from tests.sources.reading import read, write


def times(tmp_path, cells, zone="UTC", names="time", **settings):
    path = write(tmp_path, f"x;{names}\n" + "".join(f"1;{cell}\n" for cell in cells))
    return read(path, Columns(("x",), tuple(names.split(";")), zone), **settings).times


def written(*arguments, **settings):
    return list(map(rfc3339, times(*arguments, **settings)))


@pytest.mark.parametrize("repeats", [1, 150], ids=["one by one", "as an array"])
@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2025-03-14T13:05:00Z",
            "2025-03-14 14:05",
            "2025-03-14T15:05:00.000000000+02:00",
            "2025/3/14 14:05:00",
        ),
        *(
            "2025-03-14 08:05:00 -0500",
            "2025-03-14 13:05:00 UTC",
            "2025-03-14 14:05:00,000 CET",
            "20250314T140500",
        ),
        *(
            "14.03.2025 14:05:00",
            "14.3.25 14:05",
            "14/03/2025 14:05",
            "3/14/2025 2:05:00 PM",
            "3/14/25 2:05 p.m.",
        ),
        *("14-Mar-25 14:05:00", "Mar 14, 2025 2:05:00\u202fPM", "14. März 2025 14:05", "14:05 14/03/2025"),
        *(
            "Fri, 14 Mar 2025 13:05:00 GMT",
            "Fri Mar 14 14:05:00 2025",
            "2025年3月14日 14:05",
            "20250314140500",
        ),
        *("1741957500", "1741957500.0", "1741957500000", "1741957500000000000", "1.7419575e9"),
        *("45730.586805556", "45730,586805556", "45730586805.556"),
        *("14.03.2025;14:05:00", "3/14/2025;2:05 PM", "2025-03-14 00:00:00;14:05", "14:05:00;2025-03-14"),
        *("45730;0.586805556", "20250314;140500", "2025-03-14;1899-12-30 14:05:00"),
    ],
)
def test_time_in_any_form_gives_the_same_moment(tmp_path, cell, repeats):
    names = "date;time" if ";" in cell else "time"
    assert set(written(tmp_path, [cell] * repeats, "Europe/Berlin", names)) == {"2025-03-14T13:05:00Z"}


def test_time_at_noon_and_midnight_follows_the_twelve_hour_clock(tmp_path):
    cells = ["3/14/2025 12:00:01 AM", "3/14/2025 12:00:01 PM", "3/14/2025 24:00"]
    assert written(tmp_path, cells) == [
        "2025-03-14T00:00:01Z",
        "2025-03-14T12:00:01Z",
        "2025-03-15T00:00:00Z",
    ]


@pytest.mark.parametrize(
    "bad", ["", "soon", "2025-02-30 10:00", "2025-03-14 25:00", "12345", "10:00", "9" * 70]
)
def test_time_unreadable_keeps_its_row_and_the_later_ones(tmp_path, bad):
    assert written(tmp_path, ["2025-03-14", bad, "2025-03-15"]) == [
        "2025-03-14T00:00:00Z",
        None,
        "2025-03-15T00:00:00Z",
    ]


@pytest.mark.parametrize(
    ("content", "warns"),
    [
        ("time,a,ok,time,b\n{0},1,Good,{0},2\n", True),
        ("time,a,b_time,b\n{0},1,{0},2\n", True),
        ("start,time,a,b\n{0},{0},1,2\n", False),
    ],
)
def test_time_column_for_each_variable_is_warned_of(tmp_path, caplog, content, warns):
    batch = read(write(tmp_path, content.format("2025-03-14 14:05")), Columns(("a", "b"), ("time",)))
    assert batch.values.tolist() == [[1, 2]]
    assert ("a time column of its own, and only column 1 is read" in caplog.text) == warns


def test_time_elapsed_stays_seconds_past_the_range_of_serials(tmp_path):
    assert times(tmp_path, ["0", "0.5", "45000"]).tolist() == [0, 0.5, 45000]
    assert times(tmp_path, ["45000"], time_unit="milliseconds").tolist() == [45]


@pytest.mark.parametrize(
    ("names", "cells", "first"),
    [
        ("time", ["01/02/2025 10:00"] * 5000 + ["13/02/2025 10:00"], "2025-02-01"),
        ("time", ["01/02/2025 10:00", "01/13/2025 10:00"], "2025-01-02"),
        ("time", ["01/02/2025 23:50", "02/02/2025 00:00"], "2025-02-01"),
        ("time", ["01/02/2025 23:50", "01/03/2025 00:00"], "2025-01-02"),
        ("time", ["01.02.2025 10:00"], "2025-02-01"),
        ("time", ["01.02.2025 10:00", "01.13.2025 10:00"], "2025-01-02"),
        ("time", ["25-02-01 23:50", "25-02-02 00:00"], "2025-02-01"),
        ("Date (MM/DD/YYYY)", ["01/02/2025"], "2025-01-02"),
    ],
)
def test_date_order_is_taken_from_what_the_file_shows(tmp_path, names, cells, first):
    assert rfc3339(times(tmp_path, cells, names=names)[0])[:10] == first


def test_date_order_is_taken_from_a_column_that_counts_the_same_time(tmp_path):
    path = write(tmp_path, "x,time,serial\n1,2/10/2023 5:45:20 PM,44967.7398\n")
    assert rfc3339(read(path, Columns(("x",), ("time",))).times[0]) == "2023-02-10T17:45:20Z"


def test_date_order_is_taken_from_a_later_file_of_the_pattern(tmp_path):
    write(tmp_path, "x,time\n1,12/02/2025\n", "a.csv"), write(tmp_path, "x,time\n1,13/02/2025\n", "b.csv")
    assert rfc3339(read(tmp_path / "*.csv", Columns(("x",), ("time",))).times[0]) == "2025-02-12T00:00:00Z"


@pytest.mark.parametrize("cells", [["01/02/2025 10:00 AM"], ["01/02/2025", "02/02/2025", "03/02/2025"]])
def test_date_order_ambiguous_names_the_setting_that_decides(tmp_path, cells):
    with pytest.raises(DataError, match=r"'01/02/2025.*day or the month first.*`source.date_order`"):
        times(tmp_path, cells)
    assert written(tmp_path, cells, date_order="day_first")[0][:10] == "2025-02-01"
    assert written(tmp_path, cells, date_order="month_first")[0][:10] == "2025-01-02"


@pytest.mark.parametrize(("minutes", "each"), [(1, 1), (7, 1), (30, 1), (60, 1), (60, 3)])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Berlin", "2025-03-29T18"),
        ("Europe/Berlin", "2025-10-25T18"),
        ("America/New_York", "2025-11-02T00"),
    ],
)
def test_local_times_through_a_clock_change_stay_evenly_spaced(tmp_path, zone, start, minutes, each):
    first = datetime.fromisoformat(start).replace(tzinfo=UTC)
    true = [first + timedelta(minutes=n) for n in range(0, 720, minutes) for _ in range(each)]
    cells = [f"{moment.astimezone(ZoneInfo(zone)):%d.%m.%Y %H:%M}" for moment in true]
    assert times(tmp_path, cells, zone).tolist() == [moment.timestamp() for moment in true]


def test_local_times_late_or_stray_in_the_repeated_hour_stay_in_its_first_pass(tmp_path):
    cells = [f"2025-10-26 02:10:0{second}" for second in (1, 2, 4, 3, 5)]
    cells.insert(2, "2099-01-01 00:00:00")
    assert np.ptp(np.delete(times(tmp_path, cells, "Europe/Berlin"), 2)) == 4


@pytest.mark.parametrize("repeats", [1, 150], ids=["one by one", "as an array"])
@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("202503141405", "2025-03-14T14:05:00Z"),
        ("20250314140500250", "2025-03-14T14:05:00.250000Z"),
        ("250314140500", "2025-03-14T14:05:00Z"),
        ("946701011200", "2000-01-01T04:30:11.200000Z"),
    ],
)
def test_time_of_digits_alone_is_a_date_if_it_can_be_and_otherwise_a_count(tmp_path, cell, moment, repeats):
    assert set(written(tmp_path, [cell] * repeats)) == {moment}


@pytest.mark.parametrize(
    ("names", "cells", "last"),
    [
        ("time", ["25/03/14 23:59"] * 200 + ["25/03/15 00:00"], "2025-03-15"),
        ("time", ["25.03.14 16:00", "25.03.17 08:00"], "2025-03-17"),
        ("Date (YY/MM/DD)", ["25/03/14"], "2025-03-14"),
        ("time", ["25/03/14 23:59", "26/03/14 00:00"], "2014-03-26"),
        ("time", ["31/12/24 23:59", "01/01/25 00:00"], "2025-01-01"),
        ("time", ["12/30/1899 00:00", "03/04/2025 10:00", "15/04/2025 10:00"], "2025-04-15"),
    ],
)
def test_date_order_is_not_settled_by_a_misleading_first_date(tmp_path, names, cells, last):
    assert written(tmp_path, cells, names=names)[-1][:10] == last
