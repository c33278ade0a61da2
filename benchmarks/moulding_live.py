"""Run the service on real moulded parts, scrape it with Prometheus, and compare with the backtest.

    python -m benchmarks.moulding_live DATA_FOLDER

The folder holds moulding/static_data.csv, from github.com/nikolaiwest/cpc-data. `prometheus` must be
on the PATH.
"""

import argparse
import json
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx

from benchmarks.command import COMMAND, background, backtest_summary, free_address

LINE = """\
source: {{type: csv, path: {path}}}
variables: [weight, p4072, V4062, V301I, t4015, t4012]
time: [date, time]
timezone: Europe/Berlin
refit: {{every: 500}}
"""


def query(address: str, expression: str) -> float | None:
    with suppress(httpx.HTTPError):
        answer = httpx.get(f"http://{address}/api/v1/query", params={"query": expression}, trust_env=False)
        if found := answer.raise_for_status().json()["data"]["result"]:
            return float(found[0]["value"][1])
    return None


def compare(
    line_file: Path, folder: Path, prometheus: str = "prometheus"
) -> dict[str, tuple[int, float | None]]:
    """For each query: what the backtest gives, and what Prometheus holds once the file has been read."""
    service, server = free_address(), free_address()
    job = {"job_name": "monitor", "scrape_interval": "1s", "static_configs": [{"targets": [service]}]}
    (folder / "prometheus.json").write_text(json.dumps({"scrape_configs": [job]}))
    flags = [f"--config.file={folder}/prometheus.json", f"--storage.tsdb.path={folder}/series"]
    with (
        background(prometheus, *flags, f"--web.listen-address={server}"),
        background(*COMMAND, "run", line_file, "--listen", service, "--state-dir", folder / "state"),
    ):
        backtest = backtest_summary(line_file)
        expected = {
            "spc_rows_total": backtest["rows"],
            "spc_observations_total": backtest["scored"],
            "spc_p_value_count": backtest["scored"],
            "spc_flagged_total": backtest["flagged"],
            "sum(spc_skipped_total)": sum(backtest["skipped"].values()),
            'spc_refits_total{outcome="fitted"}': backtest["models"] - 1,
            "sum(spc_alert_active)": len({a["kind"] for a in backtest["alerts"] if a["end_row"] is None}),
        }
        deadline = time.monotonic() + 120
        while query(server, "spc_source_ended") != 1 and time.monotonic() < deadline:
            time.sleep(0.2)
        return {expression: (value, query(server, expression)) for expression, value in expected.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data.resolve() / "moulding" / "static_data.csv"
    with tempfile.TemporaryDirectory() as name:
        line_file = Path(name) / "moulding.yaml"
        line_file.write_text(LINE.format(path=json.dumps(str(data))))
        pairs = compare(line_file, Path(name))
    print(f"{'':<38}{'backtest':>10}{'Prometheus':>12}")
    for expression, (expected, found) in pairs.items():
        print(f"{expression:<38}{expected:>10}{'none' if found is None else f'{found:g}':>12}")
    sys.exit(any(expected != found for expected, found in pairs.values()))


if __name__ == "__main__":
    main()
