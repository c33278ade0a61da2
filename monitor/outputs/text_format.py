"""Prometheus's text format.

prometheus-client takes over ten times as long to write it, and the lines wait for the interpreter meanwhile.
"""

from collections.abc import Iterable, Sequence

_OWN = "\0"  # in a template, where the line's label goes


def label(name: str, value: str) -> str:
    escaped = value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
    return f'{name}="{escaped}"'


def family(name: str, text: str, values: Iterable[tuple[str, float]]) -> str:
    """One sample for each pair of labels and number. A name that ends in _total is a counter's."""
    samples = [
        f"{name}{{{labels}}} {value + 0.0}\n" if labels else f"{name} {value + 0.0}\n"
        for labels, value in values
    ]
    return _header(name, text) + "".join(samples)


def family_by(
    name: str, text: str, second: str, keys: Sequence[str], counts: Iterable[tuple[str, tuple[int, ...]]]
) -> str:
    """For each line's label, a whole number for each of the `keys` of the label `second`.

    >>> print(family_by("a_total", "Things.", "why", ["b", "c"], [('line="x"', (0, 7))]), end="")
    # HELP a_total Things.
    # TYPE a_total counter
    a_total{line="x",why="b"} 0.0
    a_total{line="x",why="c"} 7.0
    """
    return _header(name, text) + _filled(_template(name, second, keys), counts)


def histogram(
    name: str, text: str, bounds: Sequence[float], values: Iterable[tuple[str, Sequence[int], float]]
) -> str:
    """For each line's label, the cumulative counts and the sum. No value may lie above the last bound."""
    template = _template(f"{name}_bucket", "le", [*map(str, bounds), "+Inf"])
    template += f"{name}_count{{{_OWN}}} %d.0\n{name}_sum{{{_OWN}}} %s\n"
    numbers = ((own, (*counts, counts[-1], counts[-1], total + 0.0)) for own, counts, total in values)
    return _header(name, text, "histogram") + _filled(template, numbers)


def _header(name: str, text: str, kind: str = "") -> str:
    kind = kind or ("counter" if name.endswith("_total") else "gauge")
    return f"# HELP {name} {text}\n# TYPE {name} {kind}\n"


def _template(name: str, second: str, keys: Sequence[str]) -> str:
    """The labels go in alphabetical order, as prometheus-client has them."""
    pairs = ((label(second, key), _OWN) if second < "line" else (_OWN, label(second, key)) for key in keys)
    return "".join(f"{name}{{{','.join(pair)}}} %d.0\n" for pair in pairs)


def _filled(template: str, numbers: Iterable[tuple[str, tuple[float, ...]]]) -> str:
    return "".join([(template % each).replace(_OWN, own) for own, each in numbers])
