"""The recipes of a line with `recipe.pooled`, which share one chart."""

from monitor.chart.input.rows import Rows
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.products.chart import PooledChart
from monitor.chart.recipes import AnyChart, Recipes
from monitor.chart.settings import LineSettings


class PooledRecipes(Recipes):
    """The chart is under None, and keeps its products within `recipe.limit` itself."""

    def __init__(self, settings: LineSettings) -> None:
        super().__init__(settings)
        self.kind, self.charts = PooledChart, {None: PooledChart(settings, None)}

    @property
    def is_full(self) -> bool:
        return False

    def run(self, recipe: str | None) -> AnyChart:
        return self.charts[None]

    def pause_idle(self, recipe: str, rows: Rows, output: BatchOutput) -> None:
        """An alert goes on over a changeover, as a fault of the machine does."""
