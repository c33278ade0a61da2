"""Prometheus metrics, built at each scrape, so a removed line's series vanish by themselves."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate
from operator import itemgetter
from typing import Protocol, get_args

from prometheus_client import Metric, registry

from monitor.chart.input.batch import TIME_PROBLEMS
from monitor.chart.output.events import AlertKind
from monitor.chart.output.overview import (
    P_VALUE_BUCKETS,
    REFIT_OUTCOMES,
    SKIP_REASONS,
    Overview,
)
from monitor.outputs.families import Family, family, family_by, histogram
from monitor.outputs.status import STATES, LineStatus, ServiceStatus

_KINDS = get_args(AlertKind)
_IN_STATE = {state: tuple(state == each for each in STATES) for state in STATES}


class Collector(Protocol):
    def families(self) -> Iterator[Family]: ...


class ServiceCollector(registry.Collector):
    """The series of one scrape. `spc_` series have the label `line`; `depth_monitor_` series have none."""

    def __init__(self, status: ServiceStatus, others: Sequence[Collector] = ()) -> None:
        # A line's owner alone exports it. While its group cannot be reached, there may be none to do so.
        lines = {
            line.name: line
            for line in status.lines
            if line.halt != "standby" or (line.source and not line.source.connected)
        }
        # A line that has not recovered has no counters: zeros would read as a reset, and then as a jump.
        overviews = {name: line.overview for name, line in lines.items() if line.overview}
        self._families = [*_service_families(status), *_line_families(lines), *_chart_families(overviews)]
        self._families += [each for other in others for each in other.families()]

    def collect(self) -> Iterator[Metric]:
        return (each.metric() for each in self._families)

    def text(self) -> bytes:
        return "".join(each.text() for each in self._families).encode()


def _service_families(status: ServiceStatus) -> Iterator[Family]:
    yield family(
        "depth_monitor_store_up", "1 while state can be written.", [((), not status.store_problem)], ()
    )
    yield family(
        "depth_monitor_config_last_reload_successful",
        "1 if the last load or reload took up every line file.",
        [((), not status.config_errors)],
        (),
    )


def _line_families(by_name: Mapping[str, LineStatus]) -> Iterator[Family]:
    lines = [((name,), line) for name, line in by_name.items()]
    sources = [(own, line.source) for own, line in lines if line.source]
    yield family_by(
        "spc_line_state",
        "1 for the state that the line is in.",
        "state",
        STATES,
        [(name, _IN_STATE[line.state]) for name, line in by_name.items()],
    )
    yield family(
        "spc_last_observation_timestamp_seconds",
        "The newest row's own time, or else when it arrived; 0 before the first.",
        [(own, line.overview.last_time or line.last_arrival or 0) for own, line in lines if line.overview],
    )
    yield family(
        "spc_line_shelved",
        "1 while the line is shelved, and notifies nobody.",
        [(own, bool(line.shelved)) for own, line in lines],
    )
    yield family(
        "spc_line_off_schedule",
        "1 while the line is outside its working hours, even with an alert open.",
        [(own, line.off_hours) for own, line in lines],
    )
    yield family(
        "spc_alerts_unacknowledged",
        "Open alerts that nobody has acknowledged.",
        [(own, _unacknowledged(line)) for own, line in lines if line.overview],
    )
    yield family(
        "spc_source_ended", "1 once the source has no more rows.", [(own, line.ended) for own, line in lines]
    )
    yield family(
        "spc_source_connected",
        "1 while the source can be read.",
        [(own, bool(line.source and line.source.connected)) for own, line in lines],
    )
    yield family(
        "spc_source_problem",
        "1 while the source reports a problem, such as rows that it has had to skip.",
        [(own, bool(source.problem)) for own, source in sources],
    )
    yield family(
        "spc_source_lag",
        "Rows or messages that wait to be read.",
        [(own, source.lag) for own, source in sources],
    )
    yield family(
        "spc_source_dropped_total",
        "Messages that were lost or refused.",
        [(own, source.dropped) for own, source in sources],
    )


def _chart_families(by_name: Mapping[str, Overview]) -> Iterator[Family]:
    overviews = by_name.items()

    def one(name: str, text: str, value: Callable[[Overview], float]) -> Family:
        return family(name, text, [((own,), value(overview)) for own, overview in overviews])

    def by(
        name: str,
        text: str,
        second: str,
        keys: Sequence[str],
        counts: Callable[[Overview], Mapping[str, int]],
    ) -> Family:
        in_order = itemgetter(*keys)
        return family_by(name, text, second, keys, [(own, in_order(counts(each))) for own, each in overviews])

    yield one("spc_rows_total", "Rows read, scored or not.", lambda o: o.rows)
    yield one("spc_observations_total", "Rows scored.", lambda o: o.scored)
    cycles = [((own,), overview.cycles) for own, overview in overviews if overview.cycles]
    yield family("spc_cycles_total", "Cycles judged.", [(own, counts[0]) for own, counts in cycles])
    yield family("spc_flagged_cycles_total", "Cycles flagged.", [(own, counts[1]) for own, counts in cycles])
    yield one(
        "spc_judged_ratio",
        "Share of the values in about the last 100 unmasked rows that were judged in full; 0 in Phase I.",
        lambda o: o.judged_ratio,
    )
    yield one("spc_flagged_total", "Rows whose depth fell below the cut-off.", lambda o: o.flagged)
    yield one(
        "spc_out_of_spec_total", "Rows with a value outside its specification.", lambda o: o.out_of_spec
    )
    yield family(
        "spc_variable_out_of_spec_total",
        "Values outside their specification, for each variable that has one.",
        [
            ((own, name), count)
            for own, overview in overviews
            for name, count in overview.out_of_spec_by_variable.items()
        ],
        ("line", "variable"),
    )
    yield by(
        "spc_skipped_total", "Rows neither scored nor learnt.", "reason", SKIP_REASONS, lambda o: o.skipped
    )
    yield by(
        "spc_time_problems_total",
        "Rows with a doubtful time.",
        "problem",
        TIME_PROBLEMS,
        lambda o: o.time_problems,
    )
    yield by("spc_refits_total", "Refits that fell due.", "outcome", REFIT_OUTCOMES, lambda o: o.refits)
    yield one("spc_alarm_ratio", "The share of recent scored rows flagged.", lambda o: o.alarm_ratio)
    yield one(
        "spc_expected_alarm_ratio", "The share that the model expects.", lambda o: o.expected_alarm_ratio
    )
    yield one("spc_depth_threshold", "The cut-off; 0 in Phase I.", _threshold)
    yield one("spc_phase_one_progress_ratio", "How much of the reference has come.", _phase_one_progress)
    yield by("spc_alert_active", "1 while an alert of this kind is open.", "kind", _KINDS, _active)
    yield histogram(
        "spc_p_value",
        "The scored rows' p-values: even, while in control.",
        P_VALUE_BUCKETS,
        [(own, [*accumulate(each.p_value_counts)], each.p_value_sum) for own, each in overviews],
    )


def _unacknowledged(line: LineStatus) -> int:
    open_alerts = line.overview.open_alerts if line.overview else ()
    return sum(not line.handling.is_acknowledged(alert) for alert in open_alerts)


def _threshold(overview: Overview) -> float:
    return (overview.current and overview.current.threshold) or 0


def _active(overview: Overview) -> dict[str, int]:
    return dict.fromkeys(_KINDS, 0) | {alert.kind: 1 for alert in overview.open_alerts}


def _phase_one_progress(overview: Overview) -> float:
    chart = overview.current
    if chart is None:
        return 0
    return 1 if chart.model else min(chart.reference_rows / max(chart.reference_needed, 1), 1)
