"""A table's header, and the line's columns in it."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from monitor.chart.input.batch import Columns
from monitor.errors import DataError, near_matches
from monitor.sources.cells.converter import column_names
from monitor.sources.cells.names import fold, matches, words_of
from monitor.sources.cells.numerals import numeral_of
from monitor.sources.cells.shapes import shape_of
from monitor.sources.tables.settings import FormatSettings, LongSettings

MOST_COLUMNS = 16_384
DELIMITERS = ("\t", ";", ",", "|", " ")
ALIGNED = "  "  # two spaces or more, where names and times hold single ones

# Folded, and the likeliest first.
TAGS = "tag tagname varname variable variablename signal point pointname item itemid nodeid parameter metric"
TAGS += " field characteristic merkmal channel sensor measurement name tagid sensorid tagpath topic key"
TAGS += " series entityid characteristicname parametername metricname signalname pointid datapoint tagindex"
TAGS += " address register"
VALUES = "value varvalue tagvalue val reading result measuredvalue floatvalue wert messwert valeur valor v"
VALUES += " actual actualvalue measured istwert"
QUALITIES = "quality validity qualitycode statuscode opcquality dataquality qualität status valid good q"
QUALITIES += " dataintegrity"
_TIMES = "timestamp datetime time timestring dateandtime sourcetimestamp ts tstamp zeitstempel zeit date t"
_MACHINES = "machine maschine device asset equipment line linie station cavity host site plant press oven"
_MACHINES += " furnace tank reactor pump turbine spindle chamber zone room location sensor node anlage gerät"
_SPARE = 6  # columns of a long table that are read only to see whether they tell machines apart
_CLOCK = re.compile(r"\d\d?:\d\d(?:[:.]\d+)*(?:,\d+)?[^\d,;|\t]{0,8}(?:[-+][\d:]+)?")


def split_cells(line: str, delimiter: str) -> list[str] | None:
    """None if a quoted cell is still open at the end."""
    if delimiter == ALIGNED:
        return re.split(" {2,}", line.strip(" "))
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    try:
        rows = csv.reader([line.strip(" "), ""], delimiter=delimiter, skipinitialspace=True)
        cells = next(rows)
    except csv.Error:  # a cell past the csv module's own limit
        return None
    return cells if rows.line_num == 1 else None


def is_datum(cell: str) -> bool:
    """Whether it is a number or a time, and so no name, unit or label. >0.5 may name a class of sizes."""
    cell = cell.strip()
    if not any(map(str.isdigit, cell[:24])):
        return False
    numeral = numeral_of(cell)
    return not (numeral.defect or numeral.censored) or bool(_CLOCK.fullmatch(cell) or shape_of(cell))


class RepeatedName(DataError):
    def __init__(self, name: str, places: Sequence[int], names: Sequence[str]) -> None:
        self.name, self.places, self.names = name, places, list(names)
        numbers = " and ".join(str(place + 1) for place in places[:4])
        super().__init__(
            f"columns {numbers} are all named {name!r}; rename or remove all but one, "
            "or give every column a name of its own in `source.column_names`"
        )


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    # Of each of `column_names(columns)`, or in long form of the tag, value, quality, time and other columns.
    # -1 for none.
    places: tuple[int, ...]
    long: bool = False
    times: tuple[int, ...] = ()  # which of `places` are the time's
    time_units: str = ""  # what a row of units says below the time's name
    zone_note: str = ""  # a line above the header that names a zone other than UTC

    @property
    def time_places(self) -> list[int]:
        return [self.places[column] for column in self.times]

    @property
    def time_names(self) -> list[str]:
        return [self.names[place] if place >= 0 else "" for place in self.time_places]


@dataclass(frozen=True)
class WantedColumns:
    """What a header must hold."""

    columns: Columns
    long: LongSettings | None
    names: tuple[str, ...] = ()  # that are given in the place of a header

    @classmethod
    def of(cls, columns: Columns, settings: FormatSettings) -> "WantedColumns":
        return cls(columns, settings.long, settings.column_names)

    def find(self, names: Sequence[str]) -> Header | None:
        """The header in the first form that these names allow."""
        return next(filter(None, (self.header(names, long) for long in self.forms())), None)

    def forms(self) -> tuple[bool, ...]:
        """Whether to look for long form, in the order of looking."""
        return (True, False) if self.long and (self.long.tag or self.long.value) else (False, True)

    def required(self, long: bool) -> tuple[str, ...]:
        if not long:
            return column_names(self.columns)
        given = self.long or LongSettings()
        return (*given.tags, *filter(None, [given.value, given.quality]), *self.columns.time, *given.where)

    def header(self, names: Sequence[str], long: bool) -> Header | None:
        found = {}
        for name in self.required(long):
            found[name] = matches(name, names)
            if not found[name]:
                return None
        if not long:
            for name, places in found.items():
                if len(places) > 1 and name not in self.columns.time:  # exports repeat it for every tag
                    raise RepeatedName(name, places, names)
            taken: dict[int, str] = {}
            for name in self.columns.variables:
                if (other := taken.setdefault(found[name][0], name)) != name:
                    raise DataError(
                        f"the variables {other!r} and {name!r} both find the column "
                        f"{names[found[name][0]].strip()!r}; remove one, or name it as the file does"
                    )
            return self._wide(names, [places[0] for places in found.values()])
        given, folded = self.long or LongSettings(), [fold(name) for name in names]

        def place(name: str | None, usual: str) -> int:
            return (
                found[name][0] if name else next((folded.index(n) for n in usual.split() if n in folded), -1)
            )

        tag, value = place(next(iter(given.tags), None), TAGS), place(given.value, VALUES)
        times = [found[name][0] for name in self.columns.time] or [place(None, _TIMES)]
        if not self.columns.time and {"date", "time"} <= set(folded):
            times = [folded.index("date"), folded.index("time")]
        if min(tag, value) < 0:
            return None
        places = [tag, value, place(given.quality, QUALITIES), *times]
        named = (*given.tags[1:], *given.where, *self.columns.texts, *self.columns.numbers)
        others = [at for name in named for at in matches(name, names)[:1] if at not in places]
        spare = [at for at, name in enumerate(names) if name.strip() and at not in (*places, *others)]
        spare.sort(key=lambda at: not names_a_machine(names[at]))
        places += [*dict.fromkeys(others), *spare[:_SPARE]]
        return Header(tuple(names), tuple(places), long=True, times=tuple(range(3, 3 + len(times))))

    def partly(self, names: Sequence[str]) -> Header:
        return self._wide(names, [[*matches(name, names), -1][0] for name in column_names(self.columns)])

    def _wide(self, names: Sequence[str], places: Sequence[int]) -> Header:
        times = tuple(map(column_names(self.columns).index, self.columns.time))
        return Header(tuple(names), tuple(places), times=times)

    def complaint(self, names: Sequence[str]) -> str:
        """Why these are not the names that are wanted."""
        known = [name.strip() for name in names if name.strip()]
        long = self.forms()[0] or bool(WantedColumns(Columns(()), None).header(names, True))
        absent = [name for name in self.required(long) if not matches(name, names)]
        listed = ", ".join(repr(name[:60]) for name in known[:30]) + ", ..." * (len(known) > 30)
        if not known:
            return "names no column of plain values; give a row to a line, or a JSON object for each row"
        if not absent:
            return (
                f"name the columns of tags and values in `source.long.tag` and `.value`; there are {listed}"
            )
        return f"{no_such('column', absent, known)} The columns are {listed}"


def names_a_machine(name: str) -> bool:
    words = [word for word in words_of(name) if word not in ("id", "no", "nr", "name", "number")]
    return len(words) == 1 and words[0] in _MACHINES.split()


def time_for_each_variable(columns: Columns, header: Header, rows: Sequence[Sequence[str]]) -> bool:
    """Whether the time's name is repeated, or a time stands before each of several variables in some row."""
    if columns.time[0] and len(matches(columns.time[0], header.names)) > 1:
        return True
    places = header.places[: len(columns.variables)]
    if len(places) < 2 or min(places) < 1:
        return False
    before = ([row[place - 1].strip() for place in places] for row in rows[:10] if len(row) > max(places))
    return any(all(map(_is_written_time, cells)) for cells in before)


def _is_written_time(cell: str) -> bool:
    shape = shape_of(cell)
    return bool(_CLOCK.fullmatch(cell) or (shape and "hour" in shape.spans and not shape.compact))


def no_such(kind: str, absent: Sequence[str], known: Sequence[str]) -> str:
    parts = []
    for name in absent[:5]:
        near = near_matches(name, known) or [other for other in known if fold(name) in fold(other)][:3]
        parts.append(
            f"no {kind} {name!r}" + (f"; did you mean {' or '.join(map(repr, near))}?" if near else ".")
        )
    return " ".join([parts[0], *(f"There is {part}" for part in parts[1:])])


def splits(line: str, delimiters: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """Each way to cut a line into names."""
    line = line.rstrip("\r\n")
    if max(map(line.count, delimiters[:4])) >= MOST_COLUMNS:
        raise DataError(f"has more than the limit of {MOST_COLUMNS:,} columns; export fewer")
    present = [each for each in delimiters if each in line]
    # A lone name is cut at a character that no cell holds, so that a decimal comma below it stays whole.
    for delimiter in present if set(present) - {" "} else ["\t", *present]:
        if cells := split_cells(line.removeprefix("# ") if delimiter == " " else line, delimiter):
            yield delimiter, cells
    if len(present) == 1 and (cells := split_cells(line, "\t")) and len(cells) == 1:
        yield "\t", cells
