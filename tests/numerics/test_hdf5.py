import h5py
import numpy as np
import pytest

from sc_impacc._numerics.matrix.hdf5 import _quickest


@pytest.mark.parametrize(
    ("options", "direct"),
    [
        ({"chunks": (7,)}, True),
        ({"chunks": (7,), "dtype": "u2"}, True),
        ({"chunks": (7,), "dtype": ">f4"}, False),
        ({"chunks": (7,), "shuffle": True}, False),
        ({"compression": "gzip"}, False),
        ({"chunks": (7,), "shape": (200,)}, False),
        ({}, False),
    ],
    ids=str,
)
def test_any_slice_is_what_hdf5_reads(tmp_path, options, direct):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        array = file.create_dataset("a", **{"shape": (100,), "dtype": "f4"} | options)
        for low in 50, 0:  # so that the chunks lie out of order
            array[low : low + 50] = np.arange(low, low + 50)
            file.flush()
    with h5py.File(tmp_path / "a.h5") as file:
        quick = _quickest(file["a"])
        assert isinstance(quick, h5py.Dataset) != direct
        for span in [slice(0, 100), slice(7, 14), slice(9, 9), slice(13, 15), slice(40, 150)]:
            np.testing.assert_array_equal(quick[span], file["a"][span])
