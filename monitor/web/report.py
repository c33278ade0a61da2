"""The HTML reports: one file each, with the page's chart code, plotly's script and the data inside."""

import base64
import hashlib
import html
import json
import re
from collections.abc import Iterable, Sequence

from monitor.chart.model.model import Model, ModelRecord
from monitor.chart.model.remarks import Remark
from monitor.chart.output.events import Alert
from monitor.chart.output.overview import Overview
from monitor.chart.settings import LineSettings
from monitor.web.assets import POLICY, STATIC, plotly_script
from monitor.web.digest import Digest
from monitor.web.reference_view import reference_view
from monitor.web.views import Json

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w-]+\.js)";$', re.MULTILINE)


def backtest_html(
    digest: Digest,
    overview: Overview,
    alerts: Sequence[Alert],
    period: str,
    facts: Iterable[tuple[str, str]],
    warnings: Iterable[str],
) -> str:
    """`period`, `facts` and `warnings` are the words that the terminal shows."""
    view: Json = digest.view() | {
        "status": {
            "rows": overview.rows,
            "scored": overview.scored,
            "flagged": overview.flagged,
            "out_of_spec": overview.out_of_spec,
            "models": overview.models,
            "cycles": overview.cycles,
        },
        "alerts": [alert.to_json() for alert in alerts],
        "facts": list(facts),
        "findings": [{"text": warning, "advice": "", "serious": True} for warning in warnings],
    }
    if overview.current and overview.current.coverage:
        view["settings"]["region"]["coverage"] = overview.current.coverage
    return _with_charts({"kind": "backtest", "line": overview.line, "period": period, "views": [view]})


def fit_html(
    settings: LineSettings,
    fits: Sequence[tuple[ModelRecord, Model, Sequence[Remark]]],
    notes: Sequence[str] = (),
) -> str:
    """The Phase-I report, from one fit for each recipe and `notes` on the whole line. Write it as UTF-8."""
    views = [reference_view(settings, *fit) for fit in fits]
    return _with_charts({"kind": "fit", "line": settings.line, "views": views, "notes": list(notes)})


def summary_html(summary: Json) -> str:
    """From what `/api/summary` answers. It needs no plotly, so it is small enough to send by mail."""
    report = {"kind": "summary", "line": summary["line"] or "All lines", "summary": summary}
    return _document(report, "summary-file.js")


def evaluation_html(summary: Json, drawings: Json) -> str:
    """From what `evaluate --json` prints, and the numbers behind its charts."""
    report = {"kind": "evaluation", "line": summary["line"], "summary": summary, "drawings": drawings}
    return _document(report, "evaluation.js", sheet="evaluation.css")


def capability_html(shown: Json) -> str:
    """From what `capability.report.report` shows to a person. It prints on A4."""
    return _document({"kind": "capability", **shown}, "study-file.js", sheet="study.css")


def _with_charts(report: Json) -> str:
    # Inside a script element, "</script" would end it and "<!--" would hide its end.
    plotly = re.sub(r"(?i)<(?=/script|!--)", r"\\x3C", plotly_script().read_text("utf-8"))
    return _document(report, "report.js", plotly)


def _document(report: Json, module: str, plotly: str = "", sheet: str = "shift.css") -> str:
    code = _with_imports(module, set())
    hashes = (base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in (plotly, code))
    allowed = " ".join(f"'sha256-{each}'" for each in hashes)
    finite = json.loads(json.dumps(report), parse_constant=lambda _: None)  # values near 1e308 overflow
    data = json.dumps(finite, separators=(",", ":")).replace("<", "\\u003c")
    styles = "".join((STATIC / name).read_text("utf-8") for name in ("base.css", "line.css", sheet))
    icon = base64.b64encode((STATIC / "icon.svg").read_bytes()).decode()
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{POLICY}; script-src {allowed}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(report["line"])} · {report["kind"]} report</title>
<link rel="icon" href="data:image/svg+xml;base64,{icon}">
<style>{styles}</style>
</head>
<body>
<main><noscript>This report needs JavaScript. Save it, and open it in a browser.</noscript></main>
<script type="application/json" id="report">{data}</script>
<script>{plotly}</script>
<script type="module">{code}</script>
</body>
</html>
"""


def _with_imports(name: str, seen: set[str]) -> str:
    """A module with each import replaced by that module, once. So top-level names must differ among them."""
    if name in seen:
        return ""
    seen.add(name)
    return _IMPORT.sub(lambda found: _with_imports(found[1], seen), (STATIC / name).read_text("utf-8"))
