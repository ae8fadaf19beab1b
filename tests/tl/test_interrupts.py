"""A call that is interrupted at any point leaves the AnnData as it was."""

import sys
from pathlib import Path

import pytest

import sc_impacc as si
from sc_impacc._inputs.arguments import as_threads
from tests.helpers import assert_same, contents, planted

PACKAGE = str(Path(si.__file__).parent)
CALLS = {
    "impacc": lambda cells: si.tl.impacc(cells, 2, rng=1),
    "recut": lambda cells: si.tl.recut(cells, 2),
    "split": lambda cells: si.tl.split(cells, "0"),
    "merge": lambda cells: si.tl.merge(cells, ["0", "1"]),
    "annotate": lambda cells: si.tl.annotate(cells, labels="cell_type"),
    "mds": si.tl.mds,
    "kegg": lambda cells: si.tl.kegg(cells, gene_sets={"first": ["Gene0"]}),
    "project": lambda cells: si.tl.project(cells, planted((40, 40), seed=1), labels="cell_type"),
    "read_names": lambda cells: si.io.read_names(cells, "names.csv"),
}


def steps_after_the_first_write(call, cells, interrupt_at=None):
    """Run the call, and count our functions that start once it has changed `obs`."""
    obs, count = cells.obs, 0

    def step(frame, event, _):
        nonlocal count
        if event == "call" and frame.f_code.co_filename.startswith(PACKAGE):
            count += cells.obs is not obs
            if count == interrupt_at:
                raise KeyboardInterrupt

    with as_threads(1):  # or the count would depend on which thread takes a task
        sys.setprofile(step)
        try:
            call(cells)
        finally:
            sys.setprofile(None)
    return count


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_interrupt_after_the_first_write_is_undone(clustered, call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("names.csv").write_text("cluster,name\n0,T cell\n")
    before, last = contents(clustered), steps_after_the_first_write(call, clustered.copy())
    for step in 1, last:
        with pytest.raises(KeyboardInterrupt):
            steps_after_the_first_write(call, clustered, step)
        assert_same(contents(clustered), before)
