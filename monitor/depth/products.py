"""Matrix products that add up in one fixed order.

BLAS picks its order by the batch's shape, so a point tied with the cut-off could be flagged in one batch
and not in another. These loops run across the outputs, which vectorises without reordering any sum.
"""

import numpy as np

from monitor.arrays import Floats
from monitor.compiled import kernel

_FAR = 1e15  # keeps single precision finite, whatever a sensor reports


@kernel(nogil=False)
def transform(points: Floats, centre: Floats, matrix: Floats) -> Floats:
    """(points − centre) @ matrix, with each entry held within ±1e15."""
    out = np.zeros((points.shape[0], matrix.shape[1]))
    for i in range(points.shape[0]):
        row = out[i]
        for j in range(matrix.shape[0]):
            deviation = points[i, j] - centre[j]
            for k in range(matrix.shape[1]):
                row[k] += deviation * matrix[j, k]
        for k in range(matrix.shape[1]):
            if not abs(row[k]) <= _FAR:
                row[k] = -_FAR if row[k] < 0 else _FAR
    return out


@kernel(nogil=False)
def squared_lengths(points: Floats) -> Floats:
    out = np.zeros(points.shape[0])
    for i in range(points.shape[0]):
        for j in range(points.shape[1]):
            out[i] += points[i, j] * points[i, j]
    return out


@kernel()
def outlyingness(
    points: Floats, centre: Floats, matrix: Floats, directions: Floats, scales: Floats, widest: float
) -> Floats:
    """The furthest projection of each whitened point, or its length over `widest` if that is more."""
    whitened = transform(points, centre, matrix)
    furthest = _furthest_projection(whitened, directions, scales[0], scales[1], scales[2])
    out = squared_lengths(whitened)
    for i in range(len(out)):
        out[i] = max(furthest[i], np.sqrt(out[i]) / widest)
    return out


@kernel(nogil=False)
def outlyingness_of_few(
    points: Floats, centre: Floats, matrix: Floats, directions: Floats, scales: Floats, widest: float
) -> Floats:
    """The same, but it keeps the GIL."""
    return outlyingness(points, centre, matrix, directions, scales, widest)


@kernel(fastmath={"contract"})
def _furthest_projection(
    points: Floats, directions: Floats, median: Floats, up: Floats, down: Floats
) -> Floats:
    """For each point, the largest of (u·x − median) × up and (median − u·x) × down over the directions u.

    `directions` is (p, k) in single precision, with zero rows added to make p a multiple of 4.
    """
    out = np.empty(points.shape[0], dtype=np.float32)
    out_bits = out.view(np.int32)
    count = directions.shape[1]
    x = np.zeros(directions.shape[0], dtype=np.float32)
    sums = np.empty(count, dtype=np.float32)
    bits = sums.view(np.int32)
    for i in range(points.shape[0]):
        for j in range(points.shape[1]):
            x[j] = points[i, j]
        for k in range(count):
            sums[k] = -median[k]
        for j in range(0, len(x), 4):
            a, b, c, d = x[j], x[j + 1], x[j + 2], x[j + 3]
            u, v, w, z = directions[j], directions[j + 1], directions[j + 2], directions[j + 3]
            for k in range(count):
                sums[k] = sums[k] + a * u[k] + b * v[k] + c * w[k] + d * z[k]
        for k in range(count):
            above, below = sums[k] * up[k], -sums[k] * down[k]
            sums[k] = above if above > below else below
        # Floats that are not negative sort as their bits do, and an integer maximum vectorises.
        most = np.int32(0)
        for k in range(count):
            most = max(most, bits[k])
        out_bits[i] = most
    return out
