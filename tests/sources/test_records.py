"""Messages into rows."""

import json

import pytest

from monitor.chart.input.batch import Columns
from monitor.sources.cells.settings import CellSettings
from monitor.sources.records import Decoder, json_records
from tests.sources.reading import COLUMNS, rows

ROW = ("2025-03-14T06:00:00Z", 85.426, 560.5)
OBJECT = '{"time": "2025-03-14T06:00:00Z", "weight": 85.426, "pressure": "560,5"}'
MALFORMED = (None, "malformed", "malformed")


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (OBJECT, [ROW]),
        (OBJECT.replace(", ", ",\n").replace("weight", "Weight"), [ROW]),
        (f"[{OBJECT}, 7, {OBJECT}]", [ROW, MALFORMED, ROW]),
        (f"{OBJECT}\r\n\r\n{{broken\n{OBJECT}", [ROW, MALFORMED, ROW]),
        ("Pressure;time;weight\n560,5;14.03.2025 06:00;85,426\n1;2;3;4\n", [ROW, MALFORMED]),
        ("time,weight\n1741932000000,85.426", [(*ROW[:2], "empty")]),
        ('{"weight": NaN, "pressure": {"a": 1}, "time": [1]}', [(None, "nan", "unreadable")]),
        ('{"weight": 1' + "0" * 400 + ', "pressure": false}', [(None, "infinite", 0)]),
        ("[" * 100_000, [MALFORMED]),
        ("hello", [MALFORMED]),
        ("[]", []),
        ("", []),
    ],
    ids=range(12),
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_payload_in_any_form_gives_its_rows(payload, expected, encoding):
    decoder = Decoder(COLUMNS)
    assert rows(decoder.records(decoder.split(payload.encode(encoding)))) == expected


@pytest.mark.parametrize(
    "value",
    ["0.1e-320", "1e999", "-Infinity", "NaN", "-0.0", "9" * 30, r'"\ud800"', "[" * 300 + "]" * 300],
    ids=range(8),
)
def test_json_records_of_rare_values_are_those_of_the_standard_library(value):
    text = f'{{"a": 1, "a": {value}}}'
    assert repr(json_records(text.encode())) == repr(json_records(text)) == repr([json.loads(text)])


def test_records_give_texts_and_numbers_for_masks():
    columns = Columns(("oven.zones.0",), texts=("product", "on"), numbers=("on",))
    batch = Decoder(columns).records([{"Oven": {"zones": [180]}, "product": 7.0, "on": True}])
    assert batch.values.tolist() == [[180]]
    assert [batch.texts["product"][0], batch.texts["on"][0], batch.numbers["on"][0]] == ["7", "true", 1]


def test_records_ambiguous_are_unreadable_until_a_setting_decides(caplog):
    record = {"time": "01/02/2025", "weight": "1,234", "pressure": -9999}
    assert rows(Decoder(COLUMNS).records([record])) == [(None, "unreadable", -9999)]
    assert "`source.decimal`" in caplog.text
    assert "`source.date_order`" in caplog.text
    settings = CellSettings(decimal="comma", date_order="day_first", missing=["-9999"])
    assert rows(Decoder(COLUMNS, settings).records([record])) == [("2025-02-01T00:00:00Z", 1.234, "missing")]
