"""Finding the header among a file's first lines, or saying why there is none."""

import re
from collections.abc import Sequence
from dataclasses import replace

from monitor.errors import DataError
from monitor.sources.cells.names import matches
from monitor.sources.tables.delimited import Delimited
from monitor.sources.tables.header import (
    ALIGNED,
    DELIMITERS,
    Header,
    RepeatedName,
    WantedColumns,
    is_datum,
    split_cells,
    splits,
)
from monitor.sources.tables.layout import (
    MOST_SETTINGS,
    first_row,
    guess_layout,
    is_aligned,
    label_of,
    labels_names,
    settings_below,
)
from monitor.sources.tables.text import CODE_PAGES, Codec, lines_of

MOST_LINES_ABOVE = 1000
_SEP = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_ZONE = re.compile(r"(?:time[ _]?zone|zeitzone|utc[ _]?offset)\W+\w", re.IGNORECASE)
_UTC = re.compile(r"^\D*\b(?:utc|gmt|z|0[0:.]*)\W*$", re.IGNORECASE)


def find_header(
    text: str, wanted: WantedColumns, codecs: Sequence[Codec], delimiter: str | None
) -> tuple[Delimited, Codec, int] | None:
    """How to cut the rows, and how many characters stand before them."""
    raw = lines_of(text, MOST_LINES_ABOVE)
    delimiters = _delimiters(raw, codecs[0], delimiter)
    if wanted.names:
        return _under_given_names(raw, wanted, codecs[0], delimiters)
    try:
        return _in_one_line(raw, wanted, codecs, delimiters) or _in_several_lines(
            raw, wanted, codecs, delimiters
        )
    except RepeatedName as error:
        if found := _in_several_lines(raw, wanted, codecs, delimiters):
            return found
        layout = guess_layout(list(map(codecs[0].mend, raw)), delimiters)
        if layout and layout.names != error.names and len(layout.names) == len(error.names):
            apart = " or ".join(repr(layout.names[place]) for place in error.places[:4])
            raise DataError(f"the name {error.name!r} repeats; with the row below it, use {apart}") from None
        raise


def _in_one_line(
    raw: list[str], wanted: WantedColumns, codecs: Sequence[Codec], delimiters: Sequence[str]
) -> tuple[Delimited, Codec, int] | None:
    """The first line that names the wanted columns."""
    for long in wanted.forms():
        for number, line in enumerate(raw):
            if number and line.count('"') % 2 and raw[number - 1].count('"') % 2:
                continue
            lines = 1
            if line.count('"') % 2:  # a name with a line break in it
                joined = (n for n in range(2, 20) if "".join(raw[number : number + n]).count('"') % 2 == 0)
                lines = next(joined, 1)
            for count in dict.fromkeys([lines, 1]):
                whole = "".join(raw[number : number + count])
                for codec in codecs if codecs[0].needs_code_page(whole) else codecs[:1]:
                    for each, names in splits(codec.mend(whole), delimiters):
                        if header := wanted.header(names, long):
                            used = sum(map(len, raw[: number + count]))
                            labels = _settings(
                                raw[number + count :], codec, each, header, len(wanted.columns.variables)
                            )
                            header = replace(header, zone_note=_zone_note(raw[:number], codec))
                            return Delimited(wanted, each, header, labels), codec, used
    return None


def _in_several_lines(
    raw: list[str], wanted: WantedColumns, codecs: Sequence[Codec], delimiters: Sequence[str]
) -> tuple[Delimited, Codec, int] | None:
    layout = guess_layout(list(map(codecs[0].mend, raw)), delimiters)
    if not layout:
        return None
    line, delimiter, names = layout
    top = raw[line : line + MOST_SETTINGS]
    for codec in codecs if codecs[0].needs_code_page("".join(top[:5])) else codecs[:1]:
        lines = list(map(codec.mend, top))
        if codec != codecs[0]:
            names = (guess_layout(lines, [delimiter]) or layout).names
        if any(names) and (header := wanted.find(names)):
            rows = first_row(lines[1:], [delimiter], len(names))
            labels = _labels(lines[: rows.line + 1 if rows else 1], delimiter)
            return Delimited(wanted, delimiter, header, labels), codec, sum(map(len, raw[: line + 1]))
    return None


def _under_given_names(
    raw: list[str], wanted: WantedColumns, codec: Codec, delimiters: Sequence[str]
) -> tuple[Delimited, Codec, int] | None:
    header = wanted.find(wanted.names)
    if not header:
        raise DataError(f"`source.column_names` has {wanted.complaint(wanted.names)}")
    lines = list(map(codec.mend, raw))
    if not (rows := first_row(lines, delimiters, len(wanted.names))):
        return None
    labels = _labels(lines[: rows.line][-MOST_SETTINGS:], rows.delimiter)
    return Delimited(wanted, rows.delimiter, header, labels), codec, sum(map(len, raw[: rows.line]))


def _zone_note(above: Sequence[str], codec: Codec) -> str:
    notes = (codec.mend(line).strip(' \t\r\n#,;"')[:80] for line in above if _ZONE.search(line))
    return next((note for note in notes if not _UTC.search(note)), "")


def _labels(lines: Sequence[str], delimiter: str) -> list[str]:
    labels = (label_of(line, split_cells(line.rstrip("\r\n"), delimiter)) for line in lines)
    return [label for label in labels if label and not is_datum(label)]


def _settings(raw: list[str], codec: Codec, delimiter: str, header: Header, variables: int) -> list[str]:
    # A word in a column that is read is a bad value, a recipe or a tag. `init` tries a column of labels too.
    is_tried = labels_names(header.names[0]) and not header.long and 0 in header.places[:variables]
    if 0 in header.places and 0 not in header.time_places and not is_tried:
        return []
    return settings_below(list(map(codec.mend, raw[: 2 * MOST_SETTINGS])), delimiter)


def _delimiters(raw: Sequence[str], codec: Codec, given: str | None) -> list[str]:
    declared = _SEP.fullmatch(codec.mend(raw[0])) if raw else None
    usual = [*DELIMITERS[:-1], *[ALIGNED] * is_aligned(list(map(codec.mend, raw[:60]))), DELIMITERS[-1]]
    return [given] if given else list(dict.fromkeys([*(declared[1] if declared else ""), *usual]))


def guess_names(text: str, codec: Codec, delimiter: str | None) -> list[str] | None:
    """The names that the table seems to have, which are all blank if it has no header."""
    lines = lines_of(codec.mend(text), MOST_LINES_ABOVE)
    layout = guess_layout(lines, _delimiters(lines, codec, delimiter))
    return layout.names if layout else None


def refuse(text: str, wanted: WantedColumns, codec: Codec, delimiter: str | None, final: bool) -> None:
    """Say why there is no header, unless one may yet be written."""
    lines = [line for line in lines_of(codec.mend(text), MOST_LINES_ABOVE + 1) if line.strip()]
    delimiters = _delimiters(lines, codec, delimiter)
    guess = guess_layout(lines, delimiters)
    final = final or len(lines_of(text, MOST_LINES_ABOVE + 1)) > MOST_LINES_ABOVE
    if wanted.names:
        if final and guess:
            counts = f"{len(wanted.names)} columns, and the rows have {len(guess.names)}"
            raise DataError(f"`source.column_names` names {counts}; name every one, in order")
        if final and not lines:
            raise DataError("is empty; it needs rows")
        if final:
            raise DataError(f"has no row of the {len(wanted.names)} cells that `source.column_names` names")
        return
    named = (
        (sum(bool(matches(name, names)) for name in wanted.required(wanted.forms()[0])), names)
        for line in lines[: guess.line + 1 if guess else 50]
        for _, names in splits(line, delimiters[:-1] or delimiters)
        # Names may be numbers, as cavities are, but so are the cells of a title that has no header yet.
        if len(names) > 1 and not (all if final else any)(map(is_datum, names[:100]))
    )
    count, names = max(named, key=lambda each: each[0], default=(0, []))
    if guess and not any(guess.names):
        if not count and final:
            raise DataError(
                f"not a table with a header: no line names its {len(guess.names)} columns; "
                "list their names in order in `source.column_names`"
            )
        guess = None
    if not count and guess and (final or len(lines) - guess.line > 10):
        names = guess.names
    elif not count and not (final and len(lines) == 1 and names and not any(map(is_datum, names))):
        if not final:
            return
        if not lines:
            blank = (
                f"starts with more than {MOST_LINES_ABOVE:,} blank lines"
                if len(text) > MOST_LINES_ABOVE
                else "is empty"
            )
            raise DataError(f"{blank}; it needs a header and rows")
        columns = ", ".join(map(repr, wanted.required(False)[:10]))
        raise DataError(
            f"not a table with a header: none of its first {MOST_LINES_ABOVE:,} lines names the columns "
            f"({columns}) above rows of numbers; export it as CSV with a header"
        )
    hint = ""
    if codec.needs_code_page(text) and not "".join(names).isascii():
        hint = f". The file is not UTF-8: if these look wrong, set `source.encoding`, such as {CODE_PAGES[2]}"
    raise DataError(wanted.complaint(names) + hint)
