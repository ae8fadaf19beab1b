"""The report's size, and how long it takes to open. It takes a file of a million grown cells."""

import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import anndata as ad
import pandas as pd

import sc_impacc as si
from tests.browser import opened

from .atlases import STACKED, joined
from .common import load, run_parts, show, timed
from .synthetic import grow_like


def measure(adata, path):
    si.tl.impacc(adata)
    writing = timed(si.io.write_report, adata, path)
    start = time.perf_counter()
    with opened(path):
        opening = time.perf_counter() - start
    return {
        "MB": path.stat().st_size / 1e6,
        "s to write": writing,
        "s to start Chromium and open": opening,
    }


def main(million=None):
    builders = {
        "pbmc3k": lambda: load("pbmc3k"),
        "stacked": lambda: joined(STACKED, "outer"),
        "1,000,000 grown cells": lambda: (
            ad.read_h5ad(million, backed="r") if million else grow_like(load("zheng_facs"), 10**6)
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        rows = {name: measure(build(), Path(folder, "a.html")) for name, build in builders.items()}
    show("The report", pd.DataFrame(rows).T, 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(partial(main, *sys.argv[1:]))
