"""From files to validated lines. Each mistake is reported as `file:line: key: cause; remedy`."""

import logging
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from monitor.config.document import Document, KeyPath, dotted, read_document
from monitor.config.extends import LINE, Read, chain_of, merged, names_itself
from monitor.config.line_file import LineFile
from monitor.config.recipe_table import with_recipe_table
from monitor.config.yaml_text import some_of
from monitor.errors import ConfigError, DataError, near_matches

_MOST_REPORTED = 20

log = logging.getLogger(__name__)


class LineFileError(ConfigError):
    """Why a line's file does not load. The mistakes may be in a file that it extends."""

    def __init__(self, file: Path, mistakes: str) -> None:
        super().__init__(file, mistakes)
        self.file, self.mistakes = file, mistakes

    def __str__(self) -> str:
        return _as_met_by(self.mistakes, [self.file])


def load_line(path: Path) -> LineFile:
    """Read and validate one line's file. A `ConfigError` lists its mistakes, one to a line."""
    return _load(path, read_document)[0]


def line_from(content: dict[str, Any]) -> LineFile:
    """Validate the keys of a line's file. Paths in them start from the working folder."""
    return _validated(merged(chain_of(Document(None, content, {}))))


def _load(path: Path, read: Read) -> tuple[LineFile, Document]:
    try:
        document = merged(chain_of(read(path), read))
        return _validated(document), document
    except ConfigError as error:
        raise LineFileError(path, str(error)) from None


def _validated(document: Document) -> LineFile:
    content, folder = document.content, document.path.absolute().parent if document.path else Path.cwd()
    try:
        line = LineFile.model_validate(with_recipe_table(content, folder), context={"folder": folder})
        of_source = line.source.conflicts(line.columns)
        mistakes = [*line.conflicts(), *((("source", *key), text) for key, text in of_source)]
    except ValidationError as error:
        mistakes = [_explain(details, content) for details in _causes(error)[:_MOST_REPORTED]]
    except DataError as error:
        mistakes = [(("recipe", "settings"), str(error))]
    if mistakes:
        mistakes.sort(key=lambda mistake: document.place(mistake[0]) or ())
        raise ConfigError(
            "\n".join(dict.fromkeys(f"{document.prefix(key)}: {text}" for key, text in mistakes))
        )
    return line


def find_line_files(paths: Iterable[Path]) -> list[Path]:
    """The given files, and the YAML files in the given folders, each once."""
    found: dict[Path, Path] = {}
    for path in paths:
        files = [path]
        if path.is_dir():
            files = [
                file
                for file in sorted(path.iterdir())
                if file.suffix.lower() in (".yaml", ".yml") and not file.name.startswith(".")
            ]
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def load_lines(paths: Iterable[Path]) -> tuple[dict[str, LineFile], list[LineFileError]]:
    """The lines that load, by name, and an error for each file or folder that does not."""
    lines, errors, shared = load_files(paths)
    for file in shared:
        log.info("%s", describe_shared(file))
    return lines, errors


def load_files(paths: Iterable[Path]) -> tuple[dict[str, LineFile], list[LineFileError], list[Path]]:
    """As `load_lines`, and the files among them that are only there to be extended."""
    paths = list(paths)
    lines: dict[str, LineFile] = {}
    origins: dict[str, Path] = {}
    errors = [
        LineFileError(path, f"{path}: holds no .yaml or .yml file; `depth-monitor init DATA` writes one")
        for path in paths
        if not find_line_files([path])
    ]
    files, read = find_line_files(paths), cache(read_document)  # all lines see one version of a shared file
    shared = _shared_among(files, read)
    for file in (file for file in files if file not in shared):
        try:
            line, document = _load(file, read)
        except LineFileError as error:
            errors.append(error)
            continue
        if line.line in lines:
            taken = f"the name {line.line!r} is taken by {origins[line.line]}; give one of them another"
            errors.append(LineFileError(file, f"{document.prefix(('line',))}: {taken}"))
        else:
            lines[line.line], origins[line.line] = line, file
    return lines, errors, shared


def describe_shared(file: Path) -> str:
    return f"{file}: shared by the files that extend it, and not run itself"


def describe_errors(errors: Iterable[LineFileError]) -> list[str]:
    """A mistake in a shared file is told once, however many lines it stops."""
    files: dict[str, list[Path]] = {}
    for error in errors:
        files.setdefault(error.mistakes, []).append(error.file)
    return [_as_met_by(mistakes, stopped) for mistakes, stopped in files.items()]


def _as_met_by(mistakes: str, files: list[Path]) -> str:
    """With the lines' own files named after each mistake that stands in another file."""
    own, names = f"{files[0]}:", some_of([file.name for file in files])
    return "\n".join(
        text if text.startswith(own) and len(files) == 1 else f"{text} (for {names})"
        for text in mistakes.split("\n")
    )


def _shared_among(files: list[Path], read: Read) -> list[Path]:
    """Those that are only there to be extended. Files in a circle are not, so that it is reported."""
    extended: set[Path] = set()
    for file in files:
        with suppress(ConfigError):
            extended |= {each.path for each in chain_of(read(file), read)[1:] if each.path}
    resolved = {path.resolve() for path in extended}
    return [file for file in files if resolved and file.resolve() in resolved and not _is_a_line(file, read)]


def _is_a_line(extended: Path, read: Read) -> bool:
    """A machine must not go unwatched because its twin's file extends its own."""
    with suppress(ConfigError):
        document = read(extended)
        return names_itself(document) or (LINE not in str(document.content) and bool(_load(extended, read)))
    return False


def _causes(error: ValidationError) -> list[ErrorDetails]:
    """Drop "too short" where a list is short only because its items were refused."""
    found = error.errors()
    parents = {details["loc"][:-1] for details in found}
    return [details for details in found if details["type"] != "too_short" or details["loc"] not in parents]


def _explain(details: ErrorDetails, content: dict[str, Any]) -> tuple[KeyPath, str]:
    kind, value, context = details["type"], details["input"], details.get("ctx", {})
    key, known = _locate(details["loc"], content)
    if kind == "missing":
        return (*key, details["loc"][-1]), "is required; add it"
    if kind == "extra_forbidden":
        return key, "unknown key; " + _remedy_for_key(str(key[-1]), known)
    if kind == "union_tag_not_found" or (kind == "union_tag_invalid" and value.get("type") is None):
        return (*key, "type"), "is required; add it"
    if kind == "union_tag_invalid":
        return (*key, "type"), _choose(context["tag"], context["expected_tags"])
    if value is None:
        return key, "has no value; give one, or remove the key"
    if kind == "literal_error" and isinstance(value, str):
        return key, _choose(value, context["expected"].replace(" or ", ", "))
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return key, "must be a section: put its keys on indented lines below, as `key: value`"
    if kind in ("tuple_type", "list_type"):
        return key, "must be a list: start each entry with `- `"
    if kind == "too_short":
        return key, f"lists too few; give at least {context['min_length']}"
    if kind == "too_long":
        return key, f"lists too many; give at most {context['max_length']}"
    remedy = details["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    if kind == "float_parsing":
        remedy = "must be a plain number with a decimal point, such as 0.99"
    elif kind == "int_parsing":
        remedy = "must be a whole number, such as 1000"
    elif kind == "less_than" and context["lt"] == 1:
        remedy = "must be a share below 1, such as 0.99 for 99%"
    elif kind == "string_type":
        remedy = "must be text; quote it if it holds a colon or brackets"
    secret = any(word in dotted(key) for word in ("password", "token", "secret", "url", "headers"))
    return key, f"got {value[:60]!r}; {remedy}" if isinstance(value, str) and not secret else remedy


def _choose(value: str, listed: str) -> str:
    choices = listed.replace("'", "").split(", ")
    guess = "".join(f"did you mean {match}? " for match in near_matches(value, choices)[:1])
    return f"got {value[:60]!r}; {guess}use one of {', '.join(choices)}"


def _remedy_for_key(name: str, known: list[str]) -> str:
    if matches := near_matches(name, known):
        return f"did you mean `{matches[0]}`?"
    for section, field in _fields([LineFile]).items():
        if name in _fields(_models(field.annotation)):
            return f"it belongs under `{section}`; the keys here are {', '.join(known)}"
    return f"the keys here are {', '.join(known)}"


def _locate(location: KeyPath, content: Any) -> tuple[KeyPath, list[str]]:
    """The path as it stands in the file, without pydantic's own steps, and the keys allowed beside it."""
    key: list[str | int] = []
    models: list[type[BaseModel]] = [LineFile]
    known: list[str] = []
    by_name = 0  # how many of the next steps are names of the user's, such as a variable's
    for step in location:
        tagged = [model for model in models if len(models) > 1 and step in _tags(model)]
        if by_name:
            by_name -= 1
            for place, item in enumerate(content) if isinstance(content, list) else ():
                if isinstance(item, dict) and step in item:
                    key, content = [*key, place], item
            if isinstance(content, dict) and step in content:
                key, content = [*key, step], content[step]
        elif tagged:
            models = tagged
        elif isinstance(content, list) and isinstance(step, int):
            key.append(step)
            content = content[step]
        elif isinstance(content, dict) and step in content:
            key.append(step)
            content = content[step]
            known = list(fields := _fields(models))
            annotation = fields[str(step)].annotation if step in fields else None
            models, by_name = list(_models(annotation)), _levels_of_names(annotation)
    return tuple(key), known


def _levels_of_names(annotation: Any) -> int:
    return (
        1 + _levels_of_names(get_args(annotation)[1]) if get_origin(annotation) in (dict, OrderedDict) else 0
    )


def _fields(models: Iterable[type[BaseModel]]) -> dict[str, FieldInfo]:
    """By their keys in the file."""
    return {field.alias or name: field for model in models for name, field in model.model_fields.items()}


def _tags(model: type[BaseModel]) -> tuple[str, ...]:
    return get_args(model.model_fields["type"].annotation) if "type" in model.model_fields else ()


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)
