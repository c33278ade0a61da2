"""Phase I from a file, for each kind of line."""

from monitor.chart.chart import Chart
from monitor.chart.input.batch import Batch
from monitor.chart.input.period import rows_in, too_short
from monitor.chart.input.screen import good_rows
from monitor.chart.modes.modes import Modes
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.overview import describe_skipped
from monitor.chart.products.chart import PooledChart
from monitor.chart.recipes import Recipes
from monitor.chart.settings import LineSettings
from monitor.errors import DataError


def fit_reference_file(settings: LineSettings, recipes: Recipes, batch: Batch, output: BatchOutput) -> None:
    """A recipe with too few rows in it has its Phase I in the stream."""
    by_recipe, skipped = good_rows(settings, batch)
    references = {
        name: rows_in(settings.reference, rows, settings.timezone)[: settings.reference.rows]
        for name, rows in by_recipe.items()
    }
    needed, most = settings.least_rows, max(map(len, references.values()), default=0)
    if most < needed and settings.reference.is_dated:
        raise DataError(too_short(most, needed, batch.times, settings.timezone) + describe_skipped(skipped))
    if most < needed:
        raise DataError(
            f"the reference has {most} good rows{' of one recipe' * settings.is_by_recipe}"
            f"{describe_skipped(skipped)}, and a line begins from {needed}; give more rows"
        )
    for recipe, rows in references.items():
        if isinstance(recipes, Modes):
            recipes.find(rows, output.counters.rows, output, from_file=True)
        elif len(rows) >= needed and (recipe in recipes.charts or not recipes.is_full):
            if isinstance(chart := recipes.run(recipe), PooledChart):
                chart.fit_products(rows, batch, output)
            elif isinstance(chart, Chart):
                chart.fit_reference(rows, output)
            else:
                chart.fit_groups(rows, batch, output)
        elif len(rows) >= needed:
            recipes.refuse(str(recipe), output.counters.rows, output)
