"""500 lines at 10 rows a second each, with durable state, while they refit and Prometheus scrapes.

The service is `depth-monitor run` in its own process, with the default settings, and all lines start
together. The senders, and any broker, share its cores. A row's delay runs from when it fell due to be sent
to the moment after its commit.
"""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

import httpx
import numpy as np

from benchmarks.mqtt_kills import wait_for
from benchmarks.size import sized
from benchmarks.speed import feeders
from benchmarks.speed.feeders import Feeder
from benchmarks.speed.ratio import Ratio

LINES, RATE = sized(500, 2), 10
VARIABLES = [f"v{number}" for number in range(5)]
REFIT_EVERY = 1000  # the default, as is a reference of that size
SECONDS = sized(150, 1)  # within which each line's first refit falls due
SCRAPE_EVERY = sized(5.0, 0.5)

SOURCES: dict[str, Callable[[Path], AbstractContextManager[Feeder | None]]] = {
    "simulated": lambda folder: nullcontext(),
    "followed files": feeders.files,
    "MQTT": feeders.mqtt,
    "HTTP": feeders.posts,
}


def measure(runs: int) -> Iterator[Ratio]:
    """One run each, because a run takes three minutes."""
    for source in SOURCES:
        work, found = f"{LINES} lines, {source}", load(source, together=True)
        yield Ratio(f"{work}: 99%", "the limit", found["delay"], 0.5, 1)
        yield Ratio(f"{work}: median", "the limit", found["median"], 0.5)
        yield Ratio(f"{work}: /metrics", "the limit", found["scrape"], 1, 1)
        yield Ratio(f"{work}: memory", "the limit", found["memory"] / 1e9, 1.2, 1, "GB")


def load(
    source: str, together: bool, lines: int = LINES, rate: int = RATE, restart: bool = False
) -> dict[str, float]:
    """The delays' 99th percentile and median, the slowest scrape, the peak memory, and the time to restart.

    Each line begins with a backlog. Unless they are `together`, these differ and no refit is put off, so
    that refits come at their long-run rate from the start.
    """
    backlogs = {f"line-{n}": REFIT_EVERY + (not together) * n * REFIT_EVERY // lines for n in range(lines)}
    with tempfile.TemporaryDirectory() as name, SOURCES[source](folder := Path(name)) as feeder:
        for seed, (line, backlog) in enumerate(backlogs.items()):
            simulator = {"source": {"type": "simulator", "seed": seed, "rate": rate, "burst": backlog}}
            keys = {"source": feeder.source(line), "time": "time"} if feeder else simulator
            keys |= {"variables": VARIABLES} | ({} if together else {"refit": {"every": REFIT_EVERY}})
            (folder / f"{line}.yaml").write_text(json.dumps(keys))
        with _serving(folder) as address:
            start, scrape = asyncio.run(_drive(address, feeder, backlogs, rate))
        noted = dict(np.load(folder / "delays.npz"))
        found = {"restart": _restart(folder)} if restart else {}
    delays = noted["delay"][(noted["due"] >= start) & (noted["due"] < start + SECONDS)]
    if len(delays) < sized(0.999, 0.5) * lines * rate * SECONDS:
        raise RuntimeError(f"the service committed only {len(delays)} of the rows that fell due")
    median, delay = np.percentile(delays, [50, 99])
    return found | {"delay": delay, "median": median, "scrape": scrape, "memory": noted["memory"][()]}


def _restart(folder: Path) -> float:
    """Seconds from the start of the process until it is ready."""
    start = time.monotonic()
    with _serving(folder) as address, httpx.Client(timeout=120, trust_env=False) as client:
        wait_for(lambda: time.sleep(1) or client.get(f"http://{address}/-/ready").is_success, 1800)
        return time.monotonic() - start


@contextmanager
def _serving(folder: Path) -> Iterator[str]:
    # The command sets this before it loads NumPy, which here is loaded first.
    one_thread = {"OPENBLAS_NUM_THREADS": "1"} | os.environ
    command = [sys.executable, "-m", "benchmarks.speed.noting_delays", folder]
    with (folder / "log").open("w") as log, subprocess.Popen(command, stderr=log, env=one_thread) as service:
        try:
            yield _address(service, folder / "log")
        except Exception as error:
            error.add_note(f"The service's log ends:\n{(folder / 'log').read_text()[-2000:]}")
            raise
        finally:
            service.terminate()


def _address(service: subprocess.Popen[bytes], log: Path) -> str:
    while "listening on " not in (text := log.read_text()):
        if service.poll() is not None:
            raise RuntimeError(text)
        time.sleep(0.1)
    return text.partition("listening on http://")[2].partition(";")[0]


async def _drive(
    address: str, feeder: Feeder | None, backlogs: dict[str, int], rate: int
) -> tuple[float, float]:
    """When the measure began, and the slowest scrape."""
    close = {"Connection": "close"}
    client = httpx.AsyncClient(base_url=f"http://{address}", headers=close, timeout=120, trust_env=False)
    async with client, asyncio.timeout(600 + len(backlogs)), asyncio.TaskGroup() as tasks:
        while not (await client.get("/-/ready")).is_success:
            await asyncio.sleep(1)
        lines = enumerate(backlogs.items())
        senders = (
            [tasks.create_task(_feed(address, feeder, *line, n, rate)) for n, line in lines] if feeder else []
        )
        for _ in range(3):  # Phase I, then the rows that came meanwhile
            await _catch_up(client, time.time())
        start, scrapes = time.time(), []
        while time.time() < start + SECONDS:
            scrapes.append((await client.get("/metrics")).raise_for_status().elapsed.total_seconds())
            await asyncio.sleep(SCRAPE_EVERY)
        await _catch_up(client, start + SECONDS)
        for sender in senders:
            sender.cancel()
    return start, max(scrapes)


async def _feed(address: str, feeder: Feeder, line: str, backlog: int, seed: int, rate: int) -> None:
    random, every = np.random.default_rng(seed), feeder.at_once / rate
    values = (100 + random.standard_normal((5000, len(VARIABLES)))).round(4)
    start, sent = time.time() + random.uniform(0, every) - backlog / rate, 0
    while True:
        await asyncio.sleep(every - (time.time() - start) % every)
        due = int((time.time() - start) / every + 0.01) * feeder.at_once
        if rows := [
            {"time": round(start + (row // feeder.at_once + 1) * every, 4)}
            | dict(zip(VARIABLES, values[row % len(values)].tolist(), strict=True))
            for row in range(sent, due)
        ]:
            await feeder.send(address, line, rows)
        sent = due


async def _catch_up(client: httpx.AsyncClient, moment: float) -> None:
    """Wait until every line has committed its rows up to that moment."""
    while True:
        lines = (await client.get("/metrics")).text.splitlines()
        latest = [line for line in lines if line.startswith("spc_last_observation_timestamp_seconds")]
        if min(float(line.rpartition(" ")[2]) for line in latest) > moment:
            return
        await asyncio.sleep(1)
