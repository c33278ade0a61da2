"""The JSON Schema of a line's file, for editors. `python -m monitor.config.schema` rewrites it."""

import ast
import inspect
import json
import textwrap
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema
from pydantic_core.core_schema import ModelSchema

from monitor.config.line_file import LineFile

SCHEMA_FILE = Path(__file__).with_name("line.schema.json")

Schema = dict[str, Any]


class _WithDocstrings(GenerateJsonSchema):
    """Describes each field by the docstring below it.

    pydantic's `use_attribute_docstrings` does the same, but parses the settings' source at every start.
    """

    def model_schema(self, schema: ModelSchema) -> Schema:
        found, model = super().model_schema(schema), schema["cls"]
        for name, field in model.model_fields.items():
            owner = next(each for each in model.__mro__ if name in inspect.get_annotations(each))
            if text := _field_docstrings(owner).get(name):
                found["properties"][field.alias or name].setdefault("description", text)
        return found


def _field_docstrings(model: type) -> dict[str, str]:
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(model))).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): str(ast.literal_eval(below.value))
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def schema_text() -> str:
    schema: Schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **_for_yaml(LineFile.model_json_schema(schema_generator=_WithDocstrings)),
    }
    schema["if"], schema["else"] = {"required": ["extends"]}, _take_required(schema, schema["$defs"], {})
    schema["title"] = "A depth-monitor line"
    return json.dumps(schema, indent=1, sort_keys=True) + "\n"


def _take_required(node: Schema, definitions: dict[str, Schema], taken: dict[str, Schema]) -> Schema:
    """Remove each `required`, since a shared file may give the key, and return a schema that says just that.

    `taken` holds the result for each definition.
    """

    def take(part: Schema) -> Schema:
        return _take_required(part, definitions, taken)

    if name := node.get("$ref", "").rpartition("/")[2]:
        if name not in taken:
            taken[name] = take(definitions[name])
        return taken[name]
    fields = node.get("properties", {})
    within = {key: take(field) for key, field in fields.items()}
    within["type"] = {key: tag for key, tag in fields.get("type", {}).items() if key in ("const", "enum")}
    needs = {
        "required": node.pop("required", []),
        "properties": {key: each for key, each in within.items() if each},
        "items": node.get("items") and take(node["items"]),
        # These alternatives are of different JSON types, and what one of them needs says nothing of another.
        "allOf": [*filter(None, map(take, node.get("anyOf", ())))],
        "anyOf": [*map(take, node.get("oneOf", ()))],
    }
    if "oneOf" in node:  # without its `type`, a section may fit several kinds of source
        node["anyOf"] = node.pop("oneOf")
    return {key: each for key, each in needs.items() if each}


def _for_yaml(node: Any, names: bool = False) -> Any:
    """An editor's YAML reads 7 as a number and an empty section as null, where the loader takes both.

    `names` says that the keys are those of fields, and not of the schema.
    """
    if isinstance(node, list):
        return [_for_yaml(item) for item in node]
    if not isinstance(node, dict):
        return node
    if names:
        return {name: _for_yaml(value) for name, value in node.items()}
    node = {
        key: value if key == "default" else _for_yaml(value, key in ("properties", "$defs"))
        for key, value in node.items()
        if key not in ("title", "discriminator")
    }
    if node.get("type") == "string" and not {"enum", "const"} & set(node):
        node["type"] = ["string", "number"]
    elif "properties" in node and not node.get("required"):
        node["type"] = ["object", "null"]
    if isinstance(node.get("description"), str):
        node["description"] = " ".join(node["description"].split())
    return node


if __name__ == "__main__":
    SCHEMA_FILE.write_text(schema_text(), encoding="utf-8")
    print(SCHEMA_FILE)
