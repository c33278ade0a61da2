"""Simulated cycles of several kinds, with noise of σ = 1."""

import numpy as np

from benchmarks.processes import autocorrelated
from monitor.arrays import Floats
from monitor.chart.input.batch import Batch

KINDS = {
    "plain": "smooth curves, stretched to their length",
    "offset": "each cycle has its own level and gain",
    "clock": "the same curve, cut off sooner or later",
    "correlated": "noise with autocorrelation 0.7",
    "skewed": "log-normal levels",
    "heavy": "Student's t₃ in noise and levels",
    "edges": "steps of 20σ and 30σ whose times vary",
}


def cycle(kind: str, random: np.random.Generator, steps: int = 100, variables: int = 3) -> Floats:
    """Its length is within a fifth of `steps`."""
    n = int(random.integers(0.8 * steps, 1.2 * steps + 1))
    at = (np.arange(n) / steps if kind == "clock" else np.linspace(0, 1, n))[:, None]
    curve, noise = 20 * np.sin(np.pi * at * np.arange(1, variables + 1)), random.normal(size=(n, variables))
    if kind == "offset":
        curve = curve * random.normal(1, 0.05) + random.normal(size=variables)
    elif kind == "correlated":
        noise = autocorrelated(noise, 0.7)
    elif kind == "skewed":
        curve += random.lognormal(0, 0.8, variables)
    elif kind == "heavy":
        noise = (random.standard_t(3, noise.shape) + random.standard_t(3, variables)) / np.sqrt(3)
    elif kind == "edges":
        curve = 30.0 * (at > random.normal(0.3, 0.02)) - 20.0 * (at > random.normal(0.7, 0.02))
    return curve + noise


def as_batch(cycles: list[Floats], first: int = 0, **texts: list[str]) -> Batch:
    """Named C0, C1 and so on, a second to a row. `texts` have one entry a cycle. Each third is a `phase`."""
    sizes = [len(each) for each in cycles]
    columns = {"cycle": [f"C{first + k}" for k in range(len(cycles))]} | texts
    phase = np.concatenate([1 + 3 * np.arange(size) // size for size in sizes])
    by_row = {name: np.repeat(each, sizes) for name, each in columns.items()} | {"phase": phase}
    return Batch.of(np.concatenate(cycles), 1.7e9 + np.arange(sum(sizes)), by_row)
