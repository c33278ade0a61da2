"""Regular stretches of a file, read by Arrow. Anything else gives None, and is read line by line.

Both ways must give the same rows: the tests compare them on damaged files.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from monitor.arrays import Bools, Floats, Ints, Texts
from monitor.chart.input.batch import Batch, Defect
from monitor.sources.cells.converter import Converter, as_text, texts_of
from monitor.sources.cells.numbers import Numbers
from monitor.sources.cells.shapes import APART, LONGEST
from monitor.sources.cells.times import Times
from monitor.sources.tables.block import Block

_PLAIN = r"^[-+]?\d{1,300}(\.\d*)?$"
_POOL = pa.system_memory_pool()  # Arrow's own pool keeps tens of megabytes for every thread


class ArrowBlock(Block):
    """Its columns are Arrow arrays: of numbers, booleans, strings or timestamps."""

    columns: Sequence[Any]

    def cells(self, column: int) -> Sequence[Any]:
        return cells_of(self.columns[column])

    def times(self, times: Times, columns: Sequence[int]) -> Floats:
        arrays = [self.columns[column] for column in columns]
        if times.takes_bytes:
            if len(arrays) == 1 and pa.types.is_timestamp(arrays[0].type):
                return times.moments(floats_of(in_seconds(arrays[0])), local=not arrays[0].type.tz)
            if (padded := _padded(arrays)) is not None:
                return times.many(padded)
        return super().times(times, columns)

    def cell(self, column: int, row: int) -> Any:
        return cells_of(self.columns[column].slice(row, 1))[0]

    def _taken(self, cells: Any, rows: Ints) -> Any:
        return _take(cells, rows)

    def coded(self, column: int) -> tuple[Ints, list[str]]:
        array = self.columns[column]
        encoded = (_as_text(array) if pa.types.is_boolean(array.type) else array).dictionary_encode(
            null_encoding="encode"
        )
        codes = np.frombuffer(encoded.indices.buffers()[1] or b"", np.int32, len(encoded))
        return codes, list(map(as_text, cells_of(encoded.dictionary)))

    def texts(self, column: int, rows: Ints) -> list[str]:
        return list(map(as_text, cells_of(_take(self.columns[column], rows))))

    def text_column(self, column: int) -> Texts:
        """With Python for each different value, since a cycle's name stays for many rows."""
        if pa.types.is_nested(self.columns[column].type):
            return texts_of(self.cells(column))
        codes, texts = self.coded(column)
        return np.array(texts, np.str_)[codes]

    def numbers(self, column: int, rows: Ints, numbers: Numbers, place: int) -> tuple[Floats, Ints]:
        values, defects = _numbers([_take(self.columns[column], rows)], numbers, place)
        return values[0], defects[0]

    def batch(self, converter: Converter) -> Batch:
        table, defects = _numbers(self.columns[: len(converter.numbers.names)], converter.numbers)
        times = self.times(converter.times, converter.time_columns) if converter.time_columns else None
        return converter.assemble(table, defects, times, self.text_column)


def _take(array: Any, rows: Ints) -> Any:
    return array.take(
        pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(rows.astype(np.int64))])
    )


def _numbers(arrays: Sequence[Any], numbers: Numbers, first: int = 0) -> tuple[Floats, Ints]:
    arrays = [_as_text(each) if pa.types.is_timestamp(each.type) else each for each in arrays]
    plain = np.array(list(map(_plain, arrays, numbers.marks[first:], numbers.suffixes[first:])))
    known = np.zeros(plain.shape, np.uint8)
    for array, values, defects in zip(arrays, plain, known, strict=True):
        if array.type != pa.string() and not np.isfinite(values).all():
            defects[np.isnan(values)], defects[np.isinf(values)] = Defect.NAN, Defect.INFINITE
        if array.null_count:
            defects[~valid_of(array)] = Defect.EMPTY
    return numbers.finish(plain, lambda at, row: arrays[at][row].as_py(), known, first)


def cells_of(array: Any) -> list[Any]:
    return list((_as_text(array) if pa.types.is_timestamp(array.type) else array).to_pylist())


def in_seconds(array: Any) -> Any:
    """Timestamps or durations as floats."""
    counts = np.frombuffer(array.buffers()[1] or b"", np.int64, len(array), array.offset * 8)
    each_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[array.type.unit]
    whole, part = np.divmod(counts, each_second)
    valid = pa.py_buffer(np.packbits(valid_of(array), bitorder="little")) if array.null_count else None
    return pa.Array.from_buffers(pa.float64(), len(array), [valid, pa.py_buffer(whole + part / each_second)])


def _as_text(array: Any) -> Any:
    if pa.types.is_timestamp(array.type) and array.type.tz:  # Arrow may not know the file's own zone
        array = array.view(pa.timestamp(array.type.unit, "+00:00"))
    return array if array.type == pa.string() else array.cast(pa.string())


def valid_of(array: Any) -> Bools:
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(np.bool_)


def floats_of(array: Any) -> Floats:
    # Arrow's own conversion imports pandas where that is installed, which takes longer than a million rows.
    values = np.frombuffer(array.buffers()[1], np.float64, len(array), array.offset * 8)
    return np.where(valid_of(array), values, np.nan) if array.null_count else values


def _plain(array: Any, mark: str, unit: str) -> Floats:
    if array.type == pa.float64():
        return floats_of(array)
    import pyarrow.compute as pc

    if array.type != pa.string():
        return floats_of(array.cast(pa.float64(), safe=False))
    if unit:
        bare = pc.ascii_rtrim(pc.utf8_slice_codeunits(array, 0, -len(unit)), " ")
        array = pc.if_else(pc.ends_with(array, unit), bare, array)
    if mark == ",":
        array = pc.replace_substring(pc.replace_substring(array, ".", "?"), ",", ".")
    try:
        return floats_of(array.cast(pa.float64()))
    except pa.ArrowInvalid:
        array = pc.ascii_trim_whitespace(array)
        plain = pc.if_else(pc.match_substring_regex(array, _PLAIN), array, pa.nulls(len(array), pa.string()))
        return floats_of(plain.cast(pa.float64()))


def _bytes(array: Any) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """A string array's bytes, and where each string starts and the last ends."""
    _, offsets, data = array.buffers()
    starts = np.frombuffer(offsets, np.int32, len(array) + 1, array.offset * 4)
    return np.frombuffer(data or b"", np.uint8), starts


def _padded(arrays: list[Any]) -> NDArray[np.uint8] | None:
    """A time column, or a date and a time column, as `Times.many` takes them."""
    parts, masks = [], []
    for array in arrays:
        data, starts = _bytes(_as_text(array))
        lengths, data = np.diff(starts), data[starts[0] : starts[-1]]
        if not 0 < (width := int(lengths.max())) <= LONGEST:
            return None
        filled = (
            np.ones((1, width), np.bool_) if lengths.min() == width else np.arange(width) < lengths[:, None]
        )
        if len(filled) == 1:
            part = data.reshape(len(array), width)
        else:
            part = np.zeros((len(array), width), np.uint8)
            part[filled] = data
        if _loose(part[:, 0]) or _loose(part[np.arange(len(part)), lengths - 1]):
            return None
        parts += [part, np.full((len(array), 1), ord(APART), np.uint8)]
        masks.append(len(filled) == 1)
    table = np.hstack(parts[:-1])
    if not all(masks[:-1]):  # close the gaps after dates of different lengths
        kept, closed = table != 0, np.zeros_like(table)
        closed[np.arange(table.shape[1]) < kept.sum(axis=1)[:, None]] = table[kept]
        return closed
    return table


def _loose(ends: NDArray[np.uint8]) -> bool:
    """Whether any of these characters might have to be trimmed."""
    return bool((((ends <= ord("'")) & (ends > 0)) | (ends > 127)).any())


def _starts_with_digit(array: Any) -> Bools:
    if array.type == pa.float64():
        return np.asarray(np.isfinite(floats_of(array)))
    data, starts = _bytes(array)
    data = np.append(data, np.zeros(2, np.uint8))
    first = starts[:-1] + (data[starts[:-1]] == ord("-"))
    return np.asarray((first < starts[1:]) & (data[first] - np.uint8(48) < 10))


def read_delimited(
    text: str,
    delimiter: str,
    width: int,
    places: Sequence[int],
    marks: Sequence[str],
    lead: int | None,
    unlabelled: Callable[[], bool],
) -> Block | None:
    """The columns at `places`, if every line is plainly a row of `width` cells.

    `marks` are the decimal marks of the first few, where those may be read as numbers at once. Every row
    must have a number or a time at `lead`, or else in one of the `places` while the text is `unlabelled()`:
    free of comments and summaries.
    """
    from pyarrow import csv

    data = text.encode()
    if '"' in text and not _quoted_plainly(data, delimiter):
        return None
    names = [str(place) for place in range(width)]
    kept = [
        names[place] for place in dict.fromkeys([*places, *([] if lead is None else [lead])]) if place >= 0
    ]
    as_text = dict.fromkeys(kept, pa.string())
    attempts = [as_text]
    if len({mark or "." for mark in marks}) == 1:
        numeric = set(places[: len(marks)]) - set(places[len(marks) :])
        attempts.insert(0, as_text | {names[place]: pa.float64() for place in numeric})
    for types in attempts:
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
                csv.ParseOptions(delimiter=delimiter),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=kept,
                    null_values=[""],
                    check_utf8=False,
                    decimal_point="," if "," in marks else ".",
                ),
                memory_pool=_POOL,
            )
        except pa.ArrowInvalid:
            continue
        arrays = {int(name): one_array(table[name]) for name in kept}
        if not table.num_rows:
            break
        led = lead is not None and _starts_with_digit(arrays[lead]).all()
        if led or (
            np.any([_starts_with_digit(arrays[p]) for p in places if p >= 0], axis=0).all() and unlabelled()
        ):
            nothing = pa.nulls(table.num_rows, pa.string())
            return ArrowBlock([arrays.get(place, nothing) for place in places])
        break
    return None


def one_array(column: Any) -> Any:
    return (
        column.chunk(0)
        if column.num_chunks == 1
        else pa.concat_arrays(column.chunks or [pa.nulls(0, column.type)])
    )


def _quoted_plainly(data: bytes, delimiter: str) -> bool:
    """Whether quotes only ever surround whole cells, within a line."""
    raw = np.frombuffer(b"\n" + data + b"\n", np.uint8)
    quotes, ends = np.flatnonzero(raw == ord('"')), np.flatnonzero((raw == 10) | (raw == 13))
    edges = [10, 13, ord(delimiter), ord('"')]
    return bool(
        not (np.searchsorted(quotes, ends) % 2).any()
        and np.isin(raw[quotes[::2] - 1], edges).all()
        and np.isin(raw[quotes[1::2] + 1], edges).all()
    )


def _type_of(cell: Any, as_number: bool) -> Any:
    if isinstance(cell, str):
        return pa.string()
    return pa.int64() if type(cell) is int and not as_number else pa.float64()


def read_json_lines(
    text: str, names: Sequence[str], first: dict[str, Any], numeric: Sequence[str]
) -> Block | None:
    """The keys `names`, if every line is a flat object like `first`."""
    from pyarrow import json

    lines = text.count("\n")
    if "[" in text or text.count("{") != lines or text.count("}\n") + text.count("}\r\n") != lines:
        return None
    types = {name: _type_of(first[name], as_number=name in numeric) for name in names if name in first}
    data = text.encode()
    schema = pa.schema(types.items())
    try:
        table = json.read_json(
            pa.BufferReader(data),
            json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
            memory_pool=_POOL,
        )
    except pa.ArrowException:
        return None
    if table.num_rows != lines or any(column.null_count for column in table.columns):
        return None
    nothing = pa.nulls(lines, pa.string())
    return ArrowBlock([one_array(table[name]) if name in types else nothing for name in names])
