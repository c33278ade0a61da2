"""From a backlog at mosquitto to committed results, beside a paho subscriber that only counts messages."""

import signal
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
from paho.mqtt.client import CallbackAPIVersion, Client

from benchmarks.mosquitto import Mosquitto, mosquitto_in_a_folder
from benchmarks.mqtt_kills import Service, make_rows, wait_for
from benchmarks.size import sized
from benchmarks.speed.ratio import Ratio

MESSAGES, VARIABLES, WARM_UP = sized(50_000, 200), 10, sized(3000, 1200)


def measure(runs: int) -> Iterator[Ratio]:
    rows = make_rows(WARM_UP + MESSAGES, VARIABLES, np.random.default_rng(0))
    ours, theirs = [], []
    for _ in range(runs):
        with mosquitto_in_a_folder() as (broker, folder):
            theirs.append(bare_subscriber(broker, rows[WARM_UP:]))
            ours.append(service(broker, folder, rows))
    work = f"MQTT to committed result, {MESSAGES:,} × {VARIABLES}"
    yield Ratio(work, "a bare paho subscriber", min(ours), min(theirs), 0.7)


def bare_subscriber(broker: Mosquitto, rows: list[dict[str, float]]) -> float:
    client, heard = Client(CallbackAPIVersion.VERSION2), []
    client.on_subscribe = client.on_message = lambda *_: heard.append(None)
    client.connect("127.0.0.1", broker.port, keepalive=600)
    client.subscribe("bare", 1)
    while not heard:
        client.loop()
    broker.publish("bare", rows)
    start = time.perf_counter()
    while len(heard) <= len(rows):
        if client.loop():
            raise ConnectionError("the bare subscriber lost its connection")
    seconds = time.perf_counter() - start
    client.disconnect()
    return seconds


def service(broker: Mosquitto, folder: Path, rows: list[dict[str, float]]) -> float:
    """With the default settings, so that it refits every 1000 rows, and with durable state."""
    with closing(Service(broker, folder, VARIABLES)) as running:
        running.wait_for_rows(0)
        broker.publish("rows", rows[:WARM_UP])
        running.wait_for_rows(WARM_UP)
        running.process.send_signal(signal.SIGSTOP)
        broker.publish("rows", rows[WARM_UP:])
        start = time.perf_counter()
        running.process.send_signal(signal.SIGCONT)
        wait_for(lambda: time.sleep(0.05) or running.detail()["rows"] >= len(rows))
        return time.perf_counter() - start
