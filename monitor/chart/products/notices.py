"""What a person is told of what a product has learnt, above all where that may be a fault."""

from collections.abc import Iterator

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.products.centre import FIRST_PARTS, Centre
from monitor.chart.products.products import OffTarget
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.specification import outside_spec

_LEVEL_PARTS = 3  # of the first ones, far off on one side, that are a level and no spike
_MOST_NAMED = 3


def acceptance_in_words(
    settings: LineSettings, name: str, named: list[int], before: Centre, after: Centre
) -> str:
    texts = []
    for j in named[:_MOST_NAMED]:
        now, then = float(after.centres[j]), float(before.centres[j])
        texts.append(
            f"{settings.variables[j]} now runs at {now:.6g}" + f" instead of {then:.6g}" * (now != then)
        )
        if after.ratios[j] > before.ratios[j]:
            texts[-1] += f", with {after.ratios[j]:.2g} times the usual scatter"
    more = len(named) - _MOST_NAMED
    return f"in recipe {name[:100]}, {'; '.join(texts)}" + f"; and {more} more" * (more > 0)


def off_target_in_words(settings: LineSettings, off: OffTarget) -> str:
    return (
        f"recipe {off.product[:100]} ran far from its target in Phase I: {settings.variables[off.variable]} "
        f"at {off.level:.6g} instead of {off.target:.6g}. That is not learnt as normal, so it will raise an "
        "alert. If the level is right, correct the `target`"
    )


def notices(
    settings: LineSettings, name: str, before: Centre, after: Centre, pool: Floats
) -> Iterator[tuple[str, list[str], str]]:
    """Each topic, its variables and its message. `settings` are the product's own."""
    learnt, centres = before.is_starting & ~after.is_starting & ~after.is_on_target, after.centres
    wide = after.is_wide & ~before.is_wide
    if not (learnt | wide).any():
        return

    def told(
        topic: str, variables: Bools, figures: list[str], message: str
    ) -> Iterator[tuple[str, list[str], str]]:
        if at := np.flatnonzero(variables).tolist():
            listed = ", ".join(f"{settings.variables[j]} {figures[j]}" for j in at[:_MOST_NAMED])
            listed += f" and {len(at) - _MOST_NAMED} more" * (len(at) > _MOST_NAMED)
            yield topic, [settings.variables[j] for j in at], f"recipe {name[:100]} {message.format(listed)}"

    units = [f" {own.unit}" * bool(own.unit) for own in settings.per_variable.values()]
    levels = [f"at {centre:.6g}{unit}" for centre, unit in zip(centres.tolist(), units, strict=True)]
    yield from told(
        "centre_in_alert",
        learnt & after.is_doubtful,
        levels,
        "has learnt its centre during an alert: {}. If that fault goes on, this product cannot show it. "
        "It learns again at its next run; a `target` would keep the fault in sight",
    )
    yield from told(
        "centre_out_of_spec",
        learnt & outside_spec(settings, centres[None])[0],
        levels,
        "has learnt a centre that is out of specification: {}. Rebaseline it after the repair, and give it "
        "a `target`",
    )
    yield from told(
        "first_parts_differ",
        learnt & (np.abs(after.far_first_parts(pool).sum(axis=0)) >= _LEVEL_PARTS),
        levels,
        f"ran at two levels in its first {FIRST_PARTS} parts, and takes one as its centre: {{}}. If that is "
        "the wrong one, rebaseline it. If changeovers take time, raise `recipe.settle`",
    )
    yield from told(
        "own_scatter",
        wide,
        [f"{ratio:.2g} times" for ratio in after.ratios.tolist()],
        "varies more than the other products, so it gets its own scatter: {} as much. If that is a fault, "
        "rebaseline it after the repair",
    )
