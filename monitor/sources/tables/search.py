"""Finding the header among a file's first lines, or saying why there is none."""

import re
from collections.abc import Sequence
from itertools import groupby

from monitor.chart.input.batch import Defect
from monitor.errors import DataError
from monitor.sources.cells.names import matches
from monitor.sources.cells.numerals import numeral_of
from monitor.sources.tables.delimited import Delimited
from monitor.sources.tables.header import DELIMITERS, Wanted, is_datum, split_cells, splits
from monitor.sources.tables.text import CODE_PAGES, Codec, lines_of

MOST_LINES_ABOVE = 1000
_SEP = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)


def find_header(
    text: str, wanted: Wanted, codecs: Sequence[Codec], delimiter: str | None
) -> tuple[Delimited, Codec, int] | None:
    """The first line that names the wanted columns, and how many characters there are up to its end."""
    raw = lines_of(text)[:MOST_LINES_ABOVE]
    delimiters = _delimiters(raw, codecs[0], delimiter)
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
                            return Delimited(wanted, each, header), codec, used
    return None


def _delimiters(raw: Sequence[str], codec: Codec, given: str | None) -> list[str]:
    declared = _SEP.fullmatch(codec.mend(raw[0])) if raw else None
    return [given] if given else list(dict.fromkeys([*(declared[1] if declared else ""), *DELIMITERS]))


def guess_names(text: str, codec: Codec, delimiter: str | None) -> list[str] | None:
    """The names that the table seems to have."""
    lines = lines_of(codec.mend(text))[:MOST_LINES_ABOVE]
    found = _guess_header(lines, _delimiters(lines, codec, delimiter))
    return found[2] if found else None


def refuse(text: str, wanted: Wanted, codec: Codec, delimiter: str | None, final: bool) -> None:
    """Say why there is no header, unless one may yet be written."""
    lines = [line for line in lines_of(codec.mend(text))[: MOST_LINES_ABOVE + 1] if line.strip()]
    delimiters = _delimiters(lines, codec, delimiter)
    guess = _guess_header(lines, delimiters)
    final = final or len(lines_of(text)) > MOST_LINES_ABOVE
    named = (
        (sum(bool(matches(name, names)) for name in wanted.required(wanted.forms()[0])), names)
        for line in lines[: guess[0] + 1 if guess else 50]
        for _, names in splits(line, delimiters[:-1] or delimiters)
        # Names may be numbers, as cavities are, but so are the cells of a title that has no header yet.
        if len(names) > 1 and not (all if final else any)(map(is_datum, names[:100]))
    )
    count, names = max(named, key=lambda each: each[0], default=(0, []))
    if not count and guess and (final or len(lines) - guess[0] > 10):
        names = guess[2]
    elif not count and not (final and len(lines) == 1 and names and not any(map(is_datum, names))):
        if not final:
            return
        if not lines:
            raise DataError("is empty; it needs a header and rows")
        columns = ", ".join(map(repr, wanted.required(False)[:10]))
        raise DataError(
            f"not a table with a header: none of its first {MOST_LINES_ABOVE:,} lines names the columns "
            f"({columns}) above rows of numbers; export it as CSV with a header"
        )
    hint = ""
    if codec.needs_code_page(text) and not "".join(names).isascii():
        hint = f". The file is not UTF-8: if these look wrong, set `source.encoding`, such as {CODE_PAGES[2]}"
    raise DataError(wanted.complaint(names) + hint)


def _guess_header(lines: Sequence[str], delimiters: Sequence[str]) -> tuple[int, str, list[str]] | None:
    """With no names to go by: the line above the longest run of data, its delimiter and its names."""
    best, score = None, (0.0, 0)
    for delimiter in delimiters:
        rows = [
            (number, cells, sum(map(is_datum, cells[:30])))
            for number, line in enumerate(lines)
            if line.strip() and (cells := split_cells(line.rstrip("\r\n"), delimiter))
        ]
        start = 0
        for data, group in groupby(rows, key=lambda row: row[2] > 0):
            run = list(group)
            width = sorted(len(cells) for _, cells, _ in run)[len(run) // 2]
            share = sum(row[2] for row in run) / sum(min(len(row[1]), 30) for row in run)
            above = [row for row in rows[max(start - 5, 0) : start] if len(row[1]) >= width - 1]
            of_data = (i + 1 for i, row in enumerate(above) if row[2] > min(len(row[1]), 30) / 2)
            above = above[max(of_data, default=0) :]
            start += len(run)
            if data and not above and len(run) > 2 and _names_with_numbers(run[0][1], run[1][1], run[2][1]):
                above, run = run[:1], run[1:]
            if not data or not above or (share < 0.7 and (width == 1 or delimiter == " ")):
                continue
            number, names, _ = max(above, key=lambda row: len(set(filter(str.strip, row[1]))) - 2 * row[2])
            fitting = sum(abs(len(cells) - len(names)) <= (len(names) > 1) for _, cells, _ in run)
            if (here := (fitting * (1 if len(names) > 1 else 0.5), len(names))) > score and fitting:
                best, score = (number, delimiter, names), here
    return best


def _names_with_numbers(first: Sequence[str], *below: Sequence[str]) -> bool:
    """Whether the first row is a header such as `time,1,2,3`: it has a word where the others have data."""
    return any(
        numeral_of(name).defect == Defect.UNREADABLE and not is_datum(name) and all(map(is_datum, cells))
        for name, *cells in zip(first[:30], *below, strict=False)
    )
