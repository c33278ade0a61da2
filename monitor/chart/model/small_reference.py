"""A line that begins from fewer rows than its promise needs: what it promises meanwhile, and how it grows."""

from monitor.chart.settings import DEFAULT_REFERENCE_ROWS, LineSettings, RegionSettings
from monitor.region.rank import coverage_allowed, describe_promise

# A few rows of a fault would blind a small model, so the latest wait until an alert has had time to open.
WAITING_ROWS = 15
POOLED_ROWS = 300  # by default. A line with short runs cannot wait long, and this many keep 99% coverage.


def first_rows(settings: LineSettings, size: int) -> int:
    """How many rows a Phase I in the stream waits for, on a line whose refits use `size`."""
    asked = settings.reference.rows
    if asked is None and settings.pools_rows:
        return max(min(POOLED_ROWS, size), settings.least_rows)
    return max(asked if asked and asked < settings.rows_needed else size, settings.least_rows)


def rows_for_a_new_baseline(settings: LineSettings) -> int:
    """The fewest that a rebaseline goes on from. A line that was given enough keeps its whole promise."""
    return min(settings.rows_needed, settings.reference.rows or settings.rows_needed)


def full_size(settings: LineSettings, size: int) -> int:
    """What refits come to use after a reference of this size. It leaves room for gaps and outliers."""
    return (
        size if size >= settings.rows_needed else max(DEFAULT_REFERENCE_ROWS, settings.rows_needed * 5 // 4)
    )


def rows_until_larger(settings: LineSettings, rows: int) -> int:
    """After a model of so many rows: half as many again, or as many as the promise still needs."""
    return max(min(settings.rows_needed - rows, rows // 2), rows // 20, 1) + WAITING_ROWS


def allowed(region: RegionSettings, points: int) -> RegionSettings:
    """With as much of its coverage as so many points can keep."""
    ranked = points // 2 if region.calibration == "split" else points
    coverage = coverage_allowed(ranked, region.guarantee, region.coverage, region.confidence)
    return region.model_copy(update={"coverage": coverage})


def in_words(settings: LineSettings, region: RegionSettings, rows: int) -> tuple[str, str]:
    """What so many rows promise, and what comes of that."""
    promise = describe_promise(region.guarantee, region.coverage, region.confidence)
    asked, needed = f"{100 * settings.region.coverage:.10g}%", f"about {settings.rows_needed:,} rows"
    outlook = f"It tightens as good rows come, and keeps {asked} from {needed}."
    if not settings.refit.is_on:
        outlook = f"Refits are off, so it stays so until a rebaseline on {needed}."
    return f"These {rows:,} rows allow {promise}, and {asked} is asked for.", outlook


def at_the_start(settings: LineSettings) -> str | None:
    """In words, if the line's file asks for a reference that is too small for its promise."""
    reference, lags = settings.reference, settings.dynamics.lags
    if settings.grouping or (reference.rows is None and (reference.path or reference.to)):
        return None
    if (rows := first_rows(settings, reference.rows or DEFAULT_REFERENCE_ROWS)) >= settings.rows_needed:
        return None
    region = allowed(settings.region, rows - (1 if lags == "auto" else lags))
    return " ".join(in_words(settings, region, rows)).replace("These", "Its first", 1)
