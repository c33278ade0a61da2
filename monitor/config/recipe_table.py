"""Reads `recipe.settings` from a table, as a spreadsheet saves it.

It has a row for each product and variable (product, variable, target, low, high), or a row for each product
(product, weight target, weight low, weight high). Other columns are passed over.
"""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from monitor.chart.column_settings import Variables
from monitor.chart.recipe_settings import OwnSettings, unknown_variable
from monitor.errors import DataError
from monitor.settings import SharedText, from_folder
from monitor.sources.cells.names import fold, matches
from monitor.sources.cells.numerals import numeral_of
from monitor.sources.tables.code_pages import guess_code_page
from monitor.sources.tables.text import Codec, detect_encoding
from monitor.sources.tables.workbook import ZIP, open_workbook

_MOST_BYTES = 20 << 20
_MOST_LINES_ABOVE = 20
_WORDS = {
    "target": "target nominal soll sollwert",
    "low": "low lsl min minimum lower utg usg ugw",
    "high": "high usl max maximum upper otg osg ogw",
    "boundary": "boundary",
}
_KEYS = {word: key for key, words in _WORDS.items() for word in words.split()}
_KEY = "|".join(sorted(_KEYS, key=len, reverse=True))
_UNIT = r"(?:\s*[(\[][^()\[\]]*[)\]])?"
_SPEC = r"spec(?:ification)?"
_HEADING = rf"(?:{_SPEC}[\s_.]*)?(?P<key>{_KEY})(?:[\s_.]*(?:{_SPEC}|limit|value)){{0,2}}\.?"
_ALONE = re.compile(rf"{_HEADING}{_UNIT}", re.I)
_WIDE = (
    re.compile(rf"(?P<name>.+?)[\s_.:/-]+{_HEADING}{_UNIT}", re.I | re.S),
    re.compile(rf"{_HEADING}[\s_.:/-]+(?P<name>.+)", re.I | re.S),
)
_PRODUCT, _VARIABLE = ("recipe", "product"), ("variable", "characteristic", "parameter", "merkmal")
_NO_VALUE = "", "-", "\u2013", "\u2014", "n/a"

Table = dict[str, dict[str, OwnSettings]]


class _Header(NamedTuple):
    names: list[str]
    product: int
    variable: int | None  # None if each heading names its own
    columns: dict[int, tuple[str, str]]  # by place: the variable or "", and the key


def with_recipe_table(content: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A line's keys, with the table read in if `recipe.settings` is a path. Raises `DataError`."""
    recipe = content.get("recipe")
    if not (isinstance(recipe, dict) and isinstance(path := recipe.get("settings"), str | PathLike)):
        return content
    try:
        variables = list(TypeAdapter[Any](Variables).validate_python(content.get("variables")))
    except ValidationError:  # which the loader reports
        return content | {"recipe": recipe | {"settings": {}}}
    file = from_folder(path.folder if isinstance(path, SharedText) else folder, Path(path))
    table = read_recipe_table(file, str(recipe.get("column")), variables)
    return content | {"recipe": recipe | {"settings": table}}


def read_recipe_table(path: Path, column: str, variables: list[str]) -> Table:
    try:
        return _table(_text(path), column, variables)
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}; give the path of a table, or list the products") from None
    except (DataError, csv.Error) as error:
        raise DataError(f"{path}: {error}") from None


def _text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise DataError(f"it has over {_MOST_BYTES >> 20} MB, which is too much for a table of products")
    if data.startswith(ZIP):
        with closing(open_workbook(path, None, lambda sheet: False)) as sheet:
            data = sheet.peek(_MOST_BYTES)
    codec = Codec(detect_encoding(data, None))
    if codec.needs_code_page(text := codec.decode(data)):
        codec = Codec(code_page=guess_code_page(data[:4096]))
    return codec.mend(text)


def _table(text: str, column: str, variables: list[str]) -> Table:
    for delimiter in ",;\t|":
        rows = _rows(text, delimiter)
        for number, cells in rows:
            if header := _header(number, cells, column, variables):
                return _products(header, list(rows), variables, delimiter)
            if number > _MOST_LINES_ABOVE:
                break
    raise DataError(
        f"no header was found; give it the columns {column}, variable, target, low and high, or else "
        f"{column} and such as '{variables[0]} low'"
    )


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]) and not (
            cells[0].startswith("#") and not any(cells[1:])
        ):
            yield reader.line_num, cells


def _header(number: int, names: list[str], column: str, variables: list[str]) -> _Header | None:
    product, variable = (
        next((place for name in wanted for place in matches(name, names)), None)
        for wanted in ((column, *_PRODUCT), _VARIABLE)
    )
    if product is None:
        return None
    columns: dict[int, tuple[str, str]] = {}
    for place, name in enumerate(names):
        if alone := _ALONE.fullmatch(fold(name[:300])):
            if variable is None and len(variables) > 1:
                raise DataError(f"row {number}: {name!r} names no variable; add a column called variable")
            found = "" if variable is not None else variables[0], _KEYS[fold(alone["key"])]
        elif variable is None and (
            wide := next(filter(None, (each.fullmatch(name[:300]) for each in _WIDE)), None)
        ):
            found = _variable(wide["name"], variables, number), _KEYS[fold(wide["key"])]
        else:
            continue
        if found in columns.values():
            raise DataError(f"row {number}: two columns give {' '.join(found).strip()}; remove one")
        columns[place] = found
    return _Header(names, product, variable, columns) if columns else None


def _variable(name: str, variables: list[str], number: int) -> str:
    for variable in [variables[place] for place in matches(name, variables)] or variables:
        if matches(variable, [name]) or matches(name, [variable]):
            return variable
    raise DataError(f"row {number}: {unknown_variable(name, variables)}")


def _products(
    header: _Header, rows: list[tuple[int, list[str]]], variables: list[str], delimiter: str
) -> Table:
    table: Table = {}
    seen: dict[tuple[str, str], int] = {}
    product, width = "", len(header.names)
    rows = [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
    marks = _decimal_marks([cells[place] for _, cells in rows for place in header.columns], delimiter)
    for number, cells in rows:
        if any(cells[width:]):
            raise DataError(f"row {number} has more cells than the header; quote a number that holds a comma")
        # Merged cells name a product only in the first of its rows.
        product = cells[header.product] or product * (header.variable is not None)
        given: dict[str, dict[str, float]] = {}
        for place, (name, key) in header.columns.items():
            if cells[place].lower() not in _NO_VALUE:
                variable = name or _variable(cells[header.variable or 0], variables, number)
                where = f"row {number}, column {header.names[place]!r}"
                given.setdefault(variable, {})[key] = _number(cells[place], marks, where)
        if given and not product:
            raise DataError(f"row {number} names no product")
        for variable, keys in given.items():
            if (first := seen.setdefault((product, variable), number)) != number:
                raise DataError(
                    f"row {number}: {variable} of {product[:60]!r} is in row {first} too; remove one"
                )
            table.setdefault(product, {})[variable] = _own(keys, f"row {number}, {variable}")
    if not table:
        raise DataError("it has no product with a target or a limit")
    return table


def _decimal_marks(cells: list[str], delimiter: str) -> set[str]:
    """Those that some number proves. If none does, a comma in a table that commas do not part."""
    numerals = [numeral_of(cell) for cell in cells]
    has_commas = delimiter != "," and any(each.doubt == "," for each in numerals)
    return {each.proves for each in numerals if each.proves} or {"," if has_commas else "."}


def _number(cell: str, marks: set[str], where: str) -> float:
    numeral = numeral_of(cell)
    if numeral.defect or numeral.censored or not any(map(str.isdigit, cell)):
        raise DataError(f"{where}: {cell[:60]!r} is not a number; give one, with no unit")
    if numeral.doubt and marks != {numeral.doubt}:
        raise DataError(f"{where}: {cell!r} may hold a thousands mark; write it without one")
    return numeral.value


def _own(keys: dict[str, float], where: str) -> OwnSettings:
    try:
        return OwnSettings.model_validate({"target": keys.pop("target", None), "spec": keys or None})
    except ValidationError as error:
        raise DataError(f"{where}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
