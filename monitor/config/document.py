"""YAML as plain text values, with the line that each came from.

YAML 1.1 would read the tag `OFF` as false, `010` as 8 and `22:00` as 1320, and keep the last of two equal
keys. Here every scalar stays text until a field's type says what it is, and equal keys are an error.
"""

import codecs
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from monitor.errors import ConfigError

_MOST_BYTES = 256 * 1024
_MOST_NESTING = 20
_MOST_VALUES = 50_000  # counted after aliases are expanded

log = logging.getLogger(__name__)

KeyPath = tuple[str | int, ...]

_HINTS = {
    "'\\t'": "indent with spaces, not tabs",
    "'`'": "remove the ``` lines around it",
    "escape": "put Windows paths in single quotes",
    "single document": "keep one line to a file",
}


class UnreadableError(ConfigError):
    """The file cannot be opened."""


@dataclass(frozen=True)
class Document:
    path: Path | None  # None for keys that were given in Python
    content: dict[str, Any]
    places: dict[KeyPath, tuple[Path, int]]  # the file and the line of each key

    def place(self, key: KeyPath) -> tuple[Path, int] | None:
        """A key that is not written has the place of its section."""
        while key and key not in self.places:
            key = key[:-1]
        if key:
            return self.places[key]
        return (self.path, 1) if self.path else None

    def prefix(self, key: KeyPath) -> str:
        """How a message about this key begins."""
        if place := self.place(key):
            return f"{place[0]}:{place[1]}: {dotted(key) or 'the file'}"
        return dotted(key) or "the line"


def read_document(path: Path) -> Document:
    """Parse a line's file, or raise a `ConfigError` that says where it is not YAML."""
    text = _read_text(path)
    try:
        root = _ShallowLoader(path, text).get_single_node()
    except yaml.MarkedYAMLError as error:
        marks = [mark.line + 1 for mark in (error.problem_mark, error.context_mark) if mark]
        problem = ", ".join(filter(None, [error.context, error.problem]))
        if len(set(marks)) > 1:
            problem += f" (in the part that starts on line {marks[1]})"
        usual = "check the indentation, and quote names that hold any of : # [ ] { } , % * &"
        remedy = next((hint for sign, hint in _HINTS.items() if sign in problem), usual)
        if (mark := error.problem_mark) and text[: mark.index + 1].endswith("${"):
            remedy = 'between { } or [ ], quote a text that holds ${line}, as in "${line}.csv"'
        raise ConfigError(f"{path}:{marks[0]}: not valid YAML: {problem}; {remedy}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(f"{path}:{line}: holds a control character; a line's file is YAML text") from None
    if not isinstance(root, yaml.MappingNode):
        raise ConfigError(f"{path}:1: expected a line's file: YAML with the keys `source` and `variables`")
    builder = _Builder(path)
    content = builder.build(root, ())
    return Document(path, content, {key: (path, number) for key, number in builder.line_numbers.items()})


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise UnreadableError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > _MOST_BYTES:
        raise ConfigError(
            f"{path}: over {_MOST_BYTES // 1024} kB, too large for a line's file; is it the data?"
        )
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError as error:
            line = raw.count(b"\n", 0, error.start) + 1
            log.warning(
                "%s:%d: not UTF-8, so read as cp1252; if a name looks wrong, save it as UTF-8", path, line
            )
            text = re.sub(
                "[\udc80-\udcff]",
                lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
                raw.decode("utf-8-sig", "surrogateescape"),
            )
    # Text that is copied from a web page has no-break spaces where YAML needs plain ones.
    return re.sub(r"(?m)^[ \xa0]+|(?<=[:,-])\xa0+|\xa0+(?=[:#]|\r?$)", lambda gap: " " * len(gap[0]), text)


class _ShallowLoader(yaml.SafeLoader):
    """It refuses deep nesting before that can exhaust the stack."""

    def __init__(self, path: Path, text: str) -> None:
        super().__init__(text)
        self._path, self._depth = path, 0

    def get_event(self) -> Any:
        event = super().get_event()  # type: ignore[no-untyped-call]
        self._depth += isinstance(event, yaml.CollectionStartEvent)
        self._depth -= isinstance(event, yaml.CollectionEndEvent)
        if self._depth > _MOST_NESTING:
            place = f"{self._path}:{event.start_mark.line + 1}"
            raise ConfigError(f"{place}: nested more than {_MOST_NESTING} deep; check the brackets")
        return event


class _Builder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.line_numbers: dict[KeyPath, int] = {}
        self.values = 0

    def build(self, node: yaml.Node, where: KeyPath, depth: int = 0) -> Any:
        self.values += 1
        if self.values > _MOST_VALUES or depth > _MOST_NESTING:
            limits = f"{_MOST_VALUES:,} values or {_MOST_NESTING} levels"
            raise self._error(node, f"expands to more than {limits}; write the aliases out")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, where, depth)
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self.line_numbers[(*where, index)] = item.start_mark.line + 1
            return [self.build(item, (*where, index), depth + 1) for index, item in enumerate(node.value)]
        if not node.tag.startswith("tag:yaml.org,2002:") or "python/" in node.tag:
            raise self._error(node, "YAML tags are not supported; quote a value that starts with !")
        in_list = isinstance(where[-1], int)  # where NULL can only be a name
        return None if node.tag.endswith(":null") and not in_list else node.value

    def _mapping(self, node: yaml.MappingNode, where: KeyPath, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        # Merges come first, so that a key which is set again has the line at which it is set.
        for key, value in sorted(node.value, key=lambda pair: not pair[0].tag.endswith(":merge")):
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key, "a key must be a plain name; check the brackets")
            if key.tag.endswith(":merge"):
                for parent in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(parent, yaml.MappingNode):
                        raise self._error(key, "<< takes an alias of a section")
                    merged = self.build(parent, where, depth + 1) | merged
                continue
            here = (*where, key.value)
            if key.value in own:
                first = self.line_numbers[here]
                raise self._error(key, f"{dotted(here)}: already set on line {first}; keep one of the two")
            self.line_numbers[here] = key.start_mark.line + 1
            own[key.value] = self.build(value, here, depth + 1)
        return merged | own

    def _error(self, node: yaml.Node, message: str) -> ConfigError:
        return ConfigError(f"{self.path}:{node.start_mark.line + 1}: {message}")


def dotted(path: KeyPath) -> str:
    """A key as messages name it.

    >>> dotted(("masks", 0, "settle"))
    'masks[0].settle'
    """
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
