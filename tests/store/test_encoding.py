import numpy as np
import pytest

from monitor.chart.state import Stored
from monitor.store import encoding
from monitor.store.encoding import from_bytes, to_bytes
from monitor.store.errors import DamagedError, NewerFormatError

ARRAYS = {
    "floats": np.array([[0.1, np.nan], [-np.inf, -0.0]]),
    "transposed": np.arange(6).reshape(2, 3).T,
    "big_endian": np.arange(3, dtype=">i4"),
    "flags": np.array([True, False, True]),
    "empty": np.empty((0, 4)),
    "scalar": np.array(7.5),
}


def test_round_trip_of_any_layout_keeps_values_and_shapes():
    fields = {"name": "Düse \ud800", "big": 2**70, "nested": [{"a": None}], "exact": 0.1 + 0.2}
    back = from_bytes(to_bytes(Stored(fields, ARRAYS)))
    assert back.fields == fields
    for name, array in ARRAYS.items():
        assert (back.arrays[name].shape, back.arrays[name].dtype.kind) == (array.shape, array.dtype.kind)
        assert back.arrays[name].flags.writeable
        np.testing.assert_array_equal(back.arrays[name], array)


def test_decode_with_any_byte_changed_or_cut_is_refused():
    blob = to_bytes(Stored({"a": 1}, ARRAYS))
    for index in range(len(blob)):
        for damaged in blob[:index], blob[:index] + bytes([blob[index] ^ 1]) + blob[index + 1 :]:
            with pytest.raises(DamagedError):
                from_bytes(damaged)


def test_encode_of_objects_is_refused():
    with pytest.raises(TypeError, match="objects"):
        to_bytes(Stored({}, {"a": np.array([object()])}))


def test_decode_of_newer_record_says_to_upgrade(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(encoding, "VERSION", encoding.VERSION + 1)
        blob = to_bytes(Stored({}, {}))
    with pytest.raises(NewerFormatError, match="upgrade"):
        from_bytes(blob)
