"""A line's file over the shared files that it `extends`, with `${line}` filled in."""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from monitor.config.document import Document, KeyPath, UnreadableError, read_document
from monitor.errors import ConfigError
from monitor.settings import SharedText, from_folder

LINE = "${line}"
_MOST_FILES = 10  # in a chain, with the line's own

log = logging.getLogger(__name__)

Read = Callable[[Path], Document]


def chain_of(own: Document, read: Read = read_document) -> list[Document]:
    """This document, the one that it extends, and so on."""
    chain = [own]
    while path := extended_file(last := chain[-1]):
        where = last.prefix(("extends",))
        if os.path.realpath(path) in (os.path.realpath(each.path) for each in chain if each.path):
            circle = " extends ".join(each.name for each in [*(each.path for each in chain), path] if each)
            raise ConfigError(f"{where}: goes in a circle: {circle}; remove one `extends`")
        if len(chain) == _MOST_FILES:
            raise ConfigError(f"{where}: makes a chain of more than {_MOST_FILES} files; merge some of them")
        try:
            chain.append(read(path))
        except UnreadableError as error:
            raise ConfigError(f"{where}: {error}; give the shared file's path, from this file") from None
    return chain


def extended_file(document: Document) -> Path | None:
    if "extends" not in document.content:
        return None
    given = document.content["extends"]
    if not (isinstance(given, str) and given.strip() and given.isprintable()):
        raise ConfigError(
            f"{document.prefix(('extends',))}: give the path of one file, such as ../press.yaml"
        )
    path = from_folder(document.path.parent if document.path else Path(), given)
    # A path reads better without `..`, but after a symbolic link that would be another file.
    short = Path(os.path.normpath(path))
    return short if os.path.realpath(short) == os.path.realpath(path) else path


def names_itself(document: Document) -> bool:
    """Whether its `line` is the name of one line, and not a pattern for those that extend it."""
    return "line" in document.content and LINE not in str(document.content["line"])


def merged(chain: list[Document]) -> Document:
    """Mappings merge, and anything else replaces what a file further along the chain says."""
    own = chain[0]
    name = own.path.stem if own.path else "line"
    naming = next(
        (each for each in chain if "line" in each.content and (each is own or not names_itself(each))), None
    )
    written = _filled(naming.content["line"], name, None) if naming else name
    name = written if isinstance(written, str) else name

    whole = Document(own.path, {}, {})
    for each in reversed(chain):
        folder = None if each is own or each.path is None else each.path.absolute().parent
        places = {tuple(_filled(list(key), name, None)): place for key, place in each.places.items()}
        _lay_over(whole, whole.content, _filled(each.content, name, folder), ())
        whole.places.update(places)
    whole.content["line"] = written
    whole.places.pop(("line",), None)
    if naming and naming.path:
        whole.places["line",] = naming.places["line",]
    return whole


def _filled(value: Any, name: str, folder: Path | None) -> Any:
    """A copy with the line's name in its texts. Those of a shared file remember its `folder`."""
    if isinstance(value, dict):
        return {key.replace(LINE, name): _filled(each, name, folder) for key, each in value.items()}
    if isinstance(value, list):
        return [_filled(each, name, folder) for each in value]
    if not isinstance(value, str):
        return value
    text = value.replace(LINE, name)
    return SharedText.of(text, folder) if folder else text


def _lay_over(whole: Document, shared: dict[str, Any], own: dict[str, Any], where: KeyPath) -> None:
    for key, value in own.items():
        here, old = (*where, key), shared.get(key)
        if isinstance(value, dict) and isinstance(old, dict):
            _lay_over(whole, old, value, here)
            continue
        if here == ("variables",) and isinstance(old, list) and isinstance(value, dict):
            _warn_of_lost_variables(whole, old, value)
        if key in shared:
            for replaced in [each for each in whole.places if each[: len(here)] == here]:
                del whole.places[replaced]
        shared[key] = [] if value is None and isinstance(old, list) else value


def _warn_of_lost_variables(whole: Document, listed: list[Any], mapped: dict[str, Any]) -> None:
    """Whoever gives one variable a setting hardly means to stop watching the others."""
    names = [name for item in listed for name in (item if isinstance(item, dict) else [item])]
    if lost := [name for name in names if isinstance(name, str) and name not in mapped]:
        log.warning(
            "%s: %s replaces this list, and does not watch %s; to merge the two, write it as a mapping",
            whole.prefix(("variables",)),
            whole.path or "the line",
            ", ".join(lost),
        )
