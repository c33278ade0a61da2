"""500 lines at 10 rows a second each, with durable state, while they refit and Prometheus scrapes.

The service is `depth-monitor run` in its own process, on simulated lines with the default settings. A row's
delay runs from when it fell due to the acknowledgement that follows its commit.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import httpx
import numpy as np

from benchmarks.speed.ratio import Ratio

LINES, RATE, VARIABLES = 500, 10, 5
REFIT_EVERY = 1000  # the default
SECONDS = 100  # in which each line refits once
SCRAPE_EVERY = 5.0


def measure(runs: int) -> Iterator[Ratio]:
    """One run each: a percentile of 500,000 rows needs no second."""
    for together in (False, True):
        work = f"{LINES} lines, refits {'all at once' if together else 'spread out'}"
        found = load(together)
        yield Ratio(f"{work}: 99% of rows", "the limit", found["delay"], 0.25, 1)
        yield Ratio(f"{work}: /metrics", "the limit", found["scrape"], 1, 1)
        yield Ratio(f"{work}: memory", "the limit", found["memory"] / 1e9, 1, 1, "GB")
        yield Ratio(f"{work}: processor", "the machine", found["cores"], 2, None, "cores")


def load(together: bool, lines: int = LINES, seconds: float = SECONDS) -> dict[str, float]:
    """The delays' 99th percentile and median, the slowest scrape, peak memory, and the cores in use."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number in range(lines):
            burst = REFIT_EVERY + (0 if together else number * REFIT_EVERY // lines)
            source = {"type": "simulator", "seed": number, "rate": RATE, "burst": burst}
            line = {"source": source, "variables": [f"v{n}" for n in range(VARIABLES)]}
            (folder / f"line-{number}.yaml").write_text(json.dumps(line))
        log = folder / "log"
        with log.open("w") as output:
            # The command sets this before it loads NumPy, which here is loaded first.
            one_thread = {"OPENBLAS_NUM_THREADS": "1"} | os.environ
            service = subprocess.Popen(
                [sys.executable, "-m", __name__, folder], stderr=output, env=one_thread
            )
        try:
            start, cores, scrape = _watch(service, log, seconds)
        finally:
            service.terminate()
            service.wait()
        noted = np.load(folder / "delays.npz")
    delays = noted["delay"][(noted["due"] >= start) & (noted["due"] < start + seconds)]
    if len(delays) < 0.999 * lines * RATE * seconds:
        raise RuntimeError(f"the service committed only {len(delays)} of the rows that fell due")
    median, delay = np.percentile(delays, [50, 99])
    return {"delay": delay, "median": median, "scrape": scrape, "memory": noted["memory"][()], "cores": cores}


def _watch(service: subprocess.Popen[bytes], log: Path, seconds: float) -> tuple[float, float, float]:
    while "listening on " not in (text := log.read_text()):
        if service.poll() is not None:
            raise RuntimeError(text)
        time.sleep(0.1)
    url = text.partition("listening on ")[2].partition(";")[0]
    with httpx.Client(base_url=url, headers={"Connection": "close"}, timeout=120, trust_env=False) as client:
        for _ in range(3):  # Phase I, then the rows that came meanwhile
            _catch_up(client, time.time())
        start, scrapes, used = time.time(), [], _processor_seconds(client)
        while time.time() < start + seconds:
            scrapes.append(client.get("/metrics").raise_for_status().elapsed.total_seconds())
            time.sleep(SCRAPE_EVERY)
        cores = (_processor_seconds(client) - used) / (time.time() - start)
        _catch_up(client, start + seconds)
    return start, cores, max(scrapes)


def _series(client: httpx.Client, name: str) -> list[float]:
    lines = client.get("/metrics").text.splitlines()
    return [float(line.rpartition(" ")[2]) for line in lines if line.startswith(name)]


def _processor_seconds(client: httpx.Client) -> float:
    return _series(client, "process_cpu_seconds_total")[0]


def _catch_up(client: httpx.Client, moment: float) -> None:
    """Wait until every line has started, and has committed its rows up to that moment."""
    deadline = time.time() + 600
    while time.time() < deadline:
        ready = client.get("/-/ready").is_success
        if ready and min(_series(client, "spc_last_observation_timestamp_seconds")) > moment:
            return
        time.sleep(1)
    raise RuntimeError("the lines did not catch up within ten minutes")


def _serve(folder: Path) -> None:
    import resource
    from array import array

    from monitor.chart.results import Results
    from monitor.cli import main
    from monitor.sources.simulator import Simulator

    noted = array("d")  # for each batch: now, its first row's time, and its length

    def note(source: Simulator, results: Results) -> None:
        if len(results):
            noted.extend((time.time(), results.times[0], len(results)))

    Simulator.acknowledge = note
    sys.argv[1:] = ["run", str(folder), "--state-dir", str(folder / "state"), "--listen", "127.0.0.1:0"]
    try:
        main()
    finally:
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        now, first, length = np.reshape(noted, (-1, 3)).T
        batch = np.repeat(np.arange(len(now)), length.astype(int))
        due = first[batch] + (np.arange(len(batch)) - (np.cumsum(length) - length)[batch]) / RATE
        np.savez(folder / "delays.npz", due=due, delay=now[batch] - due, memory=memory)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
