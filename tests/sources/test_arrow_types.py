"""What pandas, Polars and Spark store in Parquet keeps its meaning."""

import subprocess
import sys
import uuid
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import monitor
from monitor.chart.input.batch import Columns, rfc3339
from monitor.config.description import describe
from monitor.sources.cells.precision import as_written
from tests.sources.reading import drain, read, source_of, write


def saved(folder, columns, **options):
    pq.write_table(pa.table(columns), path := folder / "data.parquet", **options)
    return path


def times(path, *names, **settings):
    return list(map(rfc3339, read(path, Columns(("x",), names, "Europe/Berlin"), **settings).times))


@pytest.mark.parametrize("store_schema", [False, True])
def test_int96_times_are_in_utc(tmp_path, store_schema):
    moments = pa.array([datetime(2025, 3, 14, 13, 5, tzinfo=UTC), None])
    columns = {"x": [1, 2], "t": moments, "s": pa.StructArray.from_arrays([moments], ["t"])}
    path = saved(tmp_path, columns, use_deprecated_int96_timestamps=True, store_schema=store_schema)
    assert times(path, "t") == times(path, "s.t") == ["2025-03-14T13:05:00Z", None]


@pytest.mark.parametrize("settings", [{}, {"time_unit": "seconds"}, {"time_unit": "hours"}])
@pytest.mark.parametrize("name", ["time", "hour"])
@pytest.mark.parametrize("day", [date(2025, 3, 14), datetime(2025, 3, 14), "14.03.2025"], ids=repr)
def test_a_duration_beside_a_date_is_the_time_of_day(tmp_path, day, name, settings):
    clocks = [timedelta(hours=14, minutes=5), timedelta(seconds=7.5), timedelta(1), timedelta(-1), None]
    path = saved(tmp_path, {"x": [1] * 5, "date": [day] * 5, name: clocks})
    expected = ["2025-03-14T13:05:00Z", "2025-03-13T23:00:07.500000Z", "2025-03-14T23:00:00Z", None, None]
    assert times(path, "date", name, **settings) == expected


@pytest.mark.parametrize("step", ["1min", "1h", "500ms"])
def test_init_finds_a_date_and_a_timedelta(tmp_path, step):
    moments = pd.date_range("2025-03-14 14:05", periods=100, freq=step)
    frame = {"date": moments.normalize(), "time": moments - moments.normalize(), "x": np.sin(np.arange(100))}
    assert describe(saved(tmp_path, frame)).time_lines[0] == "time: [date, time]"


@pytest.mark.parametrize(
    "unit", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "W-WED", "2D", "h", "15min", "s", "ns"]
)
def test_a_period_is_its_start(tmp_path, unit):
    index = pd.PeriodIndex([pd.Period("2025-03-14 14:05", unit), None], name="t")
    frame, expected = pd.DataFrame({"x": [1, 2]}, index), [index[0].start_time.timestamp(), np.nan]
    frame.to_parquet(path := tmp_path / "data.parquet")
    assert read(path, Columns(("x",), ("t",))).times == pytest.approx(expected, abs=0, nan_ok=True)


def test_a_period_is_known_without_pandas(tmp_path):
    pd.DataFrame({"x": [1]}, pd.period_range("2025-03", periods=1, freq="M", name="t")).to_parquet(
        tmp_path / "p"
    )
    line = write(tmp_path, "source: {type: parquet, path: p}\nvariables: [x]\ntime: t\n", "line.yaml")
    done = subprocess.run([sys.executable, "-m", "monitor", "read", line], capture_output=True, check=True)
    assert b'"time": "2025-03-01T00:00:00Z"' in done.stdout


@pytest.mark.parametrize("kind", [pa.uuid(), pa.binary(16)], ids=str)
def test_a_uuid_is_kept_as_it_is_written(tmp_path, kind):
    key = uuid.UUID("12345678-9abc-4ef0-8234-56789abcdef0")
    path = saved(tmp_path, {"x": [1, 2], "id": pa.array([key.bytes, None], kind)})
    assert read(path, Columns(("x",), texts=("id",))).texts["id"].tolist() == [str(key), ""]


def test_single_precision_gives_the_digits_that_an_export_has():
    random = np.random.default_rng(0)
    singles = (random.normal(size=20_000) * 10.0 ** random.integers(-30, 6, 20_000)).astype(np.float32)
    assert as_written(singles.astype(float)).tolist() == [float(str(each)) for each in singles]


@pytest.mark.parametrize("kind", [pa.float32(), pa.float16()], ids=str)
def test_single_precision_values_and_recipes_are_as_they_were_written(tmp_path, kind):
    cells = pa.array([69.8, 1.1, None]).cast(kind)
    batch = read(saved(tmp_path, {"x": cells, "r": cells}), Columns(("x",), texts=("r",)))
    assert (batch.values[:2, 0].tolist(), batch.texts["r"].tolist()) == ([69.8, 1.1], ["69.8", "1.1", ""])


def test_a_single_precision_value_on_its_limit_is_within_it():
    bore = np.random.default_rng(0).normal(69.5, 0.15, 1100).clip(69.2, 69.8).round(1).astype(np.float32)
    line = {"variables": {"bore": {"spec": {"low": 69.2, "high": 69.8}}}}
    assert not any(row["out_of_spec"] for row in monitor.backtest(line, {"bore": bore}).rows())


def test_128_bit_integers_spoil_nothing_and_can_be_kept(tmp_path):
    serial = pl.Series([-(2**100), None], dtype=pl.Int128)
    frame = pl.DataFrame({"x": [timedelta(seconds=5)] * 2, "serial": serial})
    frame.with_columns(s=pl.struct("serial"), many=pl.concat_list("serial")).write_parquet(tmp_path / "p")
    batch = read(tmp_path / "p", Columns(("x",), texts=("serial", "s.serial")))
    assert batch.values.tolist() == [[5], [5]]
    assert [each.tolist() for each in batch.texts.values()] == [[str(-(2**100)), ""]] * 2


def test_a_position_of_an_earlier_release_knows_its_file_again(tmp_path):
    def columns(count):
        keys = pa.array([uuid.UUID(int=2**127 + n).bytes for n in range(count)], pa.uuid())
        return {"x": pa.array(np.arange(count) + 0.1, pa.float32()), "id": keys}

    position = {
        "files": {
            "path": "data.parquet",
            "at": ["data.parquet", 6400, 1043513858, 1063203459],
            "inode": 2189074,
            "table": {"rows": 100, "typed": True},
            "rotated": [1798199347.9049587, None],
        }
    }
    source = source_of(saved(tmp_path, columns(102)), Columns(("x",)), position)
    assert [batch.values.tolist() for batch in drain(source)] == [[[100.1], [101.1]]]
