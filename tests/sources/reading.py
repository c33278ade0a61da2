"""Reading a file in the test's own process."""

import json
from contextlib import closing

import numpy as np

from monitor.chart.input.batch import Batch, Columns, Defect, rfc3339
from monitor.sources.files import FileSettings

COLUMNS = Columns(("weight", "pressure"), ("time",))


def source_of(path, columns=COLUMNS, position=None, **settings):
    """The position goes through strict JSON, as it does through the store."""
    stored = json.loads(json.dumps(position, allow_nan=False))
    return FileSettings(type="csv", path=path, **settings).open(columns, stored)


def drain(source):
    """The batches up to the end, or up to where a followed file has nothing more."""
    batches = []
    while (batch := source.read(0)) is not None and len(batch):
        batches.append(batch)
    return batches


def read(path, columns=COLUMNS, **settings):
    with closing(source_of(path, columns, **settings)) as source:
        batches = drain(source)
    return Batch.concatenate(batches) if batches else Batch.of(np.empty((0, len(columns.variables))))


def rows(batch):
    """Each row as its time, then for each variable its number or the name of its defect."""
    return [
        (rfc3339(time), *(Defect(d).name.lower() if d else v for v, d in zip(values, defects, strict=True)))
        for time, values, defects in zip(batch.times, batch.values.tolist(), batch.defects, strict=True)
    ]


def write(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
