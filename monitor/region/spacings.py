"""The depth order statistics, and where new points fall among them (section 2.3)."""

import numpy as np

from monitor.arrays import Floats, Ints


class Spacings:
    """n ranked scores cut space into n + 1 shells, numbered from the centre."""

    def __init__(self, depth: Floats, outlyingness: Floats) -> None:
        self._keys = np.sort(order_keys(depth, outlyingness))

    def depth_at(self, rank: int) -> float:
        """Ẑ^[rank], the rank-th largest depth."""
        return float(-self._keys[rank - 1].real)

    def of(self, depth: Floats, outlyingness: Floats) -> Ints:
        """One more than the number of ranked rows that are strictly deeper: a tie takes the inner shell."""
        from monitor.region import search

        return search.places(self._keys, depth, outlyingness)


def p_value_of(spacings: Ints, n: int) -> Floats:
    """The share of the n + 1 shells that lie at least this far out."""
    return (n + 2 - spacings) / (n + 1)


def order_keys(depth: Floats, outlyingness: Floats) -> np.typing.NDArray[np.complex128]:
    """Keys that grow outwards. NumPy orders complex numbers by real part, then imaginary part."""
    keys = np.empty(len(depth), np.complex128)
    keys.real, keys.imag = -depth, outlyingness
    return keys
