"""Seeded short runs of many products."""

import numpy as np

from monitor.chart.input.batch import Batch
from tests.chart.plant import ONE_PERCENT, line_of, steady

SIGMA = np.array([0.2, 8.0, 0.3])
VARIABLES = {"weight": {"unit": "g"}, "pressure": {}, "cycle": {}}


def noise(rows, seed=0, kind="normal"):
    """With a σ of 1. Skewed noise is exponential."""
    if kind == "skewed":
        return np.random.default_rng(seed).exponential(size=(rows, 3)) - 1
    return steady(rows, 3, seed)


def centre_of(product):
    return np.array([85, 560, 36]) * np.random.default_rng([1, product]).uniform(0.5, 2, 3)


def runs(deviations, products, parts=80):
    """A run of each of these products, by number, with these deviations in σ."""
    centres = np.repeat([centre_of(product) for product in products], parts, axis=0)
    names = np.repeat([f"P{product}" for product in products], parts)
    return Batch.of(centres + SIGMA * deviations, 60.0 * np.arange(len(names)), {"product": names})


def targets(*products):
    return {
        f"P{product}": {name: {"target": at} for name, at in zip(VARIABLES, centre_of(product), strict=True)}
        for product in products
    }


def pooled(settings=None, recipe=None, **keys):
    recipe = {"column": "product", "pooled": True, "settings": settings or {}} | (recipe or {})
    return line_of(VARIABLES, recipe=recipe, **ONE_PERCENT | keys)
