"""The notice that kernels are being compiled."""

import numba
import pytest

from sc_impacc import _compiling
from sc_impacc._messages import silenced


@pytest.fixture(autouse=True)
def _fresh_process(monkeypatch):
    monkeypatch.setattr(_compiling._Announcer, "has_spoken", False)


def new_kernel(module):
    def double(x):
        return 2 * x

    double.__module__ = module
    return numba.njit(double)


def test_compiling_is_announced_once(capsys):
    with _compiling.announcing_compilation():
        assert [new_kernel("sc_impacc._numerics")(2) for _ in range(2)] == [4, 4]
    assert capsys.readouterr().err.count("compiling kernels") == 1


def test_a_compiled_kernel_or_another_librarys_is_not(capsys):
    (compiled := new_kernel("sc_impacc._numerics"))(2)
    with _compiling.announcing_compilation():
        compiled(3), new_kernel("umap")(3)
    assert not capsys.readouterr().err


def test_a_quiet_command_stays_quiet(capsys):
    with silenced(True), _compiling.announcing_compilation():
        new_kernel("sc_impacc._numerics")(2)
    assert not capsys.readouterr().err
