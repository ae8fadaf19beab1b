"""The kernel cache, on a copy of `numerics` in fresh processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sc_impacc import _numerics as numerics

pytestmark = pytest.mark.slow

PROBE = """
from ._numerics.jit import kernel
from ._numerics.simd import WIDE_LANES

@kernel
def probe(x):
    return x + WIDE_LANES
"""
DISK_FULL = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
"""


@pytest.fixture
def core(tmp_path):
    folder = tmp_path / "core"
    shutil.copytree(
        Path(numerics.__file__).parent,
        folder / "_numerics",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (folder / "probe.py").write_text(PROBE)
    return folder


def run(core, before="", **variables):
    """The probe's answer, and whether it came from the cache."""
    code = "from core.probe import probe; print(probe(0), len(probe.stats.cache_hits))"
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-c", before + code]
    printed = subprocess.check_output(command, cwd=core.parent, env=environment)
    answer, hits = map(int, printed.split())
    return answer, bool(hits)


def upgrade(core):
    path = core / "_numerics" / "simd.py"
    path.write_text(path.read_text().replace("WIDE_LANES = 4 *", "WIDE_LANES = 2 *"))


def test_an_edit_to_another_file_is_never_served_stale_code(core):
    assert [run(core), run(core)] == [(64, False), (64, True)]
    upgrade(core)
    assert [run(core), run(core)] == [(32, False), (32, True)]
    assert len(list(core.rglob("*.nbc"))) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_costs_a_compile_and_leaves_no_trap(core):
    run(core)
    upgrade(core)
    assert run(core, DISK_FULL) == (32, False)
    assert not list(core.rglob("*.partial"))
    assert run(core) == (32, False)


def test_a_damaged_file_costs_a_compile(core):
    run(core)
    (path,) = core.rglob("*.nbc")
    path.write_bytes(path.read_bytes()[:100])
    assert [run(core), run(core)] == [(64, False), (64, True)]


def test_no_writable_folder_costs_a_compile(core):
    blocked = core / "__pycache__"
    blocked.touch()  # a file in the way stops even root
    assert run(core, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (64, False)
    assert not list(core.rglob("*.nbc"))


@pytest.mark.parametrize("change", ["del c.FunctionCache", "c.FunctionCache.__init__ = None"])
def test_a_change_in_numbas_private_cache_costs_a_compile(core, change):
    assert run(core, f"import numba.core.ccallback, numba.core.caching as c; {change}; ") == (
        64,
        False,
    )
