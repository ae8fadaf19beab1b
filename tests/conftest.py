import os
import socket
from pathlib import Path

import anndata as ad
import hypothesis
import matplotlib
import pytest
import scanpy as sc

import sc_impacc as si
from benchmarks.common import is_missing_data

from .helpers import FileServer, planted
from .stand_in import fill_cache

matplotlib.use("agg")
hypothesis.settings.register_profile(
    "quick", max_examples=30, deadline=None, derandomize=True, database=None
)
hypothesis.settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        slow = [item for item in items if item.get_closest_marker("slow")]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """A test skips if the data folder lacks its set, so that any part of the data is of use."""
    report = yield
    if call.excinfo and is_missing_data(call.excinfo.value):
        reason = f"Skipped: needs more data: {call.excinfo.value}"
        report.outcome, report.longrepr = "skipped", (str(item.path), item.location[1] + 1, reason)
    return report


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch, tmp_path):
    """No test may reach another host, or the user's cache."""
    resolve = socket.getaddrinfo

    def guarded(host, *args, **options):
        assert host in ("127.0.0.1", "localhost", "::1", None), f"a test tried to reach {host}"
        return resolve(host, *args, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("SC_IMPACC_DATA_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


@pytest.fixture(scope="session")
def shared():
    if "SC_IMPACC_TEST_DATA" not in os.environ:
        pytest.skip("needs the real data: set SC_IMPACC_TEST_DATA")
    return Path(os.environ["SC_IMPACC_TEST_DATA"])


@pytest.fixture(scope="session")
def panel(shared):
    return lambda name: ad.read_h5ad(shared / "panel" / f"{name}.h5ad")


@pytest.fixture
def scanpy_settings():
    before = {name: getattr(sc.settings, name) for name in ("figdir", "verbosity")}
    yield sc.settings
    for name, value in before.items():
        setattr(sc.settings, name, value)


@pytest.fixture
def adata():
    return planted()


@pytest.fixture(scope="session")
def _clustered():
    return si.tl.impacc(planted(), copy=True)


@pytest.fixture
def clustered(_clustered):
    return _clustered.copy()


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr("time.sleep", lambda _: None)  # pooch waits between its retries
    with FileServer() as running:
        yield running


@pytest.fixture(scope="session")
def _geo_files(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("geo")
    return folder, fill_cache(folder, shared)


@pytest.fixture
def geo_cache(_geo_files, monkeypatch, loopback_only):
    """A filled cache, in use: its folder, and the stand-in's total for each cell."""
    monkeypatch.setenv("SC_IMPACC_DATA_DIR", str(_geo_files[0]))
    return _geo_files


@pytest.fixture
def verbose(scanpy_settings):
    scanpy_settings.verbosity = 2
