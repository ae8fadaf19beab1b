"""How long the command and the report take, beside an earlier release in the same run.

python -m benchmarks.waiting [REVISION]

The revision is 0.3.0 by default, which needs bokeh. It is taken from this clone's history.
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from .atlases import STACKED, joined
from .common import load, run_parts, show, timed

ROOT = Path(__file__).parents[1]
RELEASE_0_3_0 = "4dd0b0f"
# The first report, of a few cells, loads or compiles all that the timed one needs.
ATLAS_REPORT = """
import sys, time, anndata as ad, sc_impacc as si
adata = ad.read_h5ad("stacked.h5ad")
si.io.write_report(si.tl.impacc(adata[::6].copy(), levels=1, copy=True), "small.html")
si.tl.impacc(adata)
start = time.perf_counter()
si.io.write_report(adata, "stacked.html")
print(time.perf_counter() - start)
"""


def unpack(revision, folder):
    """Return the `src` of that revision."""
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", revision])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    shutil.copy(folder / "data_registry.yaml", folder / "src" / "sc_impacc" / "datasets")
    return folder / "src"


def python(source, cache, *arguments):
    environment = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
    options = {"env": environment, "cwd": cache.parent, "capture_output": True, "check": True}
    return subprocess.run([sys.executable, *arguments], **options).stdout


def main(revision=RELEASE_0_3_0):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        load("pbmc3k").write_h5ad(folder / "pbmc3k.h5ad")
        joined(STACKED, "outer").write_h5ad(folder / "stacked.h5ad")
        sources = {"now, s": ROOT / "src", "then, s": unpack(revision, folder / "earlier")}
        sides = [(source, folder / f"cache {n}") for n, source in enumerate(sources.values())]
        command = "-m", "sc_impacc", "run", "pbmc3k.h5ad", "-o", "out.h5ad", "--report", "--force"
        first, *later = [[timed(python, *side, *command) for side in sides] for _ in range(6)]
        rows = {
            "`run --report` on pbmc3k, with empty caches": first,
            "the same again, median of 5": np.median(later, axis=0),
            "the stacked atlas's report": [float(python(*s, "-c", ATLAS_REPORT)) for s in sides],
        }
    table = pd.DataFrame(rows, list(sources)).T
    show(f"Against {revision}", table.assign(ratio=table["now, s"] / table["then, s"]), 2)


if __name__ == "__main__":
    run_parts(partial(main, *sys.argv[1:]))
