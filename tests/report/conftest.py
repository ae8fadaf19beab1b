import numpy as np
import pytest

import sc_impacc as si
from tests.browser import CHROMIUM, LAPTOP, chromium, page_in
from tests.helpers import planted


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("needs Chromium on the PATH")
    with chromium() as running:
        yield running


@pytest.fixture
def report(tmp_path):
    def write(adata, name="report.html", **options):
        return si.io.write_report(adata, tmp_path / name, **options)

    return write


@pytest.fixture
def opened(browser, report):
    """Write the report of an AnnData, and open it."""
    return lambda adata, viewport=LAPTOP, **options: page_in(
        browser, report(adata, **options), viewport
    )


@pytest.fixture(scope="session")
def _many_clusters():
    cells = planted([25] * 45, n_genes=800)
    cells.obs["study"] = np.array([f"study {n}" for n in range(11)])[np.arange(cells.n_obs) % 11]
    si.tl.impacc(cells, 45)
    return cells


@pytest.fixture
def many_clusters(_many_clusters):
    return _many_clusters.copy()
