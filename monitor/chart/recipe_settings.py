"""What a line's file says of its products."""

import re
from collections import OrderedDict
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from monitor.chart.column_settings import Spec, VariableSettings
from monitor.errors import near_matches
from monitor.settings import Name, RowsOrDuration, Settings, Span

_MOST_RECIPES = 1000


class OwnSettings(Settings):
    """Of one variable in one product. Each key replaces the one under `variables`."""

    target: float | None = None
    """Where the variable runs when all is well. With `pooled`, it is judged from the first part."""
    spec: Spec | None = None
    """The specification limits."""

    def over(self, general: VariableSettings) -> VariableSettings:
        return general.model_copy(update={key: value for key, value in self if value is not None})


def _target_outside(variable: VariableSettings) -> str | None:
    target, spec = variable.target, variable.spec
    if target is not None and spec is not None:
        if spec.low is not None and target < spec.low:
            return f"`target` ({target:g}) is below `low` ({spec.low:g})"
        if spec.high is not None and target > spec.high:
            return f"`target` ({target:g}) is above `high` ({spec.high:g})"
    return None


def _or_a_path(schema: dict[str, Any]) -> None:
    """The loader reads the table."""
    schema["type"] = ["object", "string"]
    schema.pop("propertyNames", None)


class RecipeSettings(Settings):
    column: Name
    """The column that names the product. Each product gets its own region, unless they are `pooled`."""
    limit: Annotated[int, Field(ge=1, le=_MOST_RECIPES)] = 50
    """How many recipes the line keeps; with `pooled`, 1000 by default. One that has been idle gives way."""
    pooled: bool = False
    """For short runs: all products share one region, and each is measured from its own centre."""
    settle: RowsOrDuration = Span(rows=0)
    """Mask this many rows, or this long, after a changeover."""
    settings: dict[Name, dict[Name, OwnSettings]] = Field(default_factory=dict, json_schema_extra=_or_a_path)
    """For each product, its variables' `target` and `spec`. Or the path of a table that lists them."""

    @field_validator("settle")
    @classmethod
    def _ends(cls, span: Span) -> Span:
        if not span.is_set:
            raise ValueError("give a number of rows or a duration")
        return span

    @model_validator(mode="after")
    def _room_for_many(self) -> Self:
        is_default = self.pooled and "limit" not in self.model_fields_set
        return self.model_copy(update={"limit": _MOST_RECIPES}) if is_default else self

    @property
    def settles(self) -> bool:
        return bool(self.settle.rows or self.settle.seconds)

    @cached_property
    def specified(self) -> set[str]:
        """The variables that have a `spec` in some product."""
        return {name for variables in self.settings.values() for name, own in variables.items() if own.spec}

    def variables_of(
        self, recipe: str, general: Mapping[str, VariableSettings]
    ) -> OrderedDict[str, VariableSettings]:
        own = self.settings.get(recipe, {})
        return OrderedDict(
            (name, own[name].over(each) if name in own else each) for name, each in general.items()
        )

    def mistakes(self, general: Mapping[str, VariableSettings]) -> Iterator[tuple[tuple[str, ...], str]]:
        """In `settings`, beside the line's variables."""
        for recipe, variables in self.settings.items():
            for name, own in variables.items():
                if name not in general:
                    yield (recipe, name), unknown_variable(name, list(general))
                elif general[name].period:
                    try:
                        VariableSettings.model_validate(dict(own.over(general[name])))
                    except ValidationError as error:
                        yield (recipe, name), error.errors()[0]["msg"].removeprefix("Value error, ")
                elif problem := _target_outside(own.over(general[name])):
                    if own.target is not None:
                        yield (recipe, name), f"{problem}; correct it, or this product's `spec`"
                    elif self.pooled and own.spec:
                        yield (recipe, name), f"the line's {problem}; give this product its own target"

    @cached_property
    def _by_spelling(self) -> dict[str, str]:
        return {_spelling(name): name for name in self.settings}

    def misspelt(self, seen: Collection[str | None]) -> list[str]:
        """A warning, if products that have run are listed under other spellings, which have not."""
        pairs = [
            (name, listed)
            for name in (seen if self.settings else ())
            if name and name not in self.settings
            if (listed := self._by_spelling.get(_spelling(name))) and listed not in seen
        ]
        return [
            f"recipe {name[:100]!r} runs without its own limits and targets, since `recipe.settings` has "
            f"{listed[:100]!r}{f' (and {len(pairs) - 1:,} more like it)' * (len(pairs) > 1)}; write each "
            "name as the data has it, and format a spreadsheet's column as text"
            for name, listed in pairs[:1]
        ]


@lru_cache(maxsize=8 * _MOST_RECIPES)
def _spelling(name: str) -> str:
    """Without what spreadsheets and typists change: case, spaces, marks and the zeros around a number.

    >>> [_spelling(name) for name in ("007", "1,10", "4711.0", "P-010")]
    ['7', '1.1', '4711', 'p 10']
    """
    if number := re.fullmatch(r"0*(\d+)[.,](\d*?)0*", name := name[:100]):
        return ".".join(filter(None, number.groups()))
    return " ".join(part.lstrip("0") or "0" for part in re.findall(r"\d+|[^\W\d_]+", name.casefold()))


def unknown_variable(name: str, variables: list[str]) -> str:
    guess = "".join(f"did you mean {match!r}? " for match in near_matches(name, variables)[:1])
    return f"{name[:60]!r} is not one of the line's variables; {guess}it has {', '.join(variables[:30])}"
