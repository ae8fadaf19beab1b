"""What goes wrong after the clustering must not cost the run, and must be said in a line."""

import os
import signal
import subprocess
import sys
import time

import anndata as ad
import h5py
import numpy as np
import pytest
import scanpy as sc

import sc_impacc as si
from sc_impacc.cli import main
from sc_impacc.io._saving import _most_bytes, save
from tests.helpers import planted


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    planted().write_h5ad("in.h5ad")
    (tmp_path / "m.csv").write_text("type,gene\nT,Gene0\nT,Gene1\n")
    return tmp_path


@pytest.mark.parametrize("step", ["tl.mds", "tl.annotate", "write_tables", "summary"])
@pytest.mark.slow
def test_a_failed_step_costs_neither_the_run_nor_the_other_outputs(
    folder, monkeypatch, capsys, step
):
    def fail(*_, **__):
        raise RuntimeError("no luck")

    monkeypatch.setattr(f"sc_impacc.cli._commands.{step}", fail)
    line = "run in.h5ad -o out.h5ad --markers m.csv --tables t --report --no-umap"
    assert main(line.split()) == 1
    assert "no luck" in capsys.readouterr().err
    assert ad.read_h5ad("out.h5ad").obs["impacc"].nunique() == 3
    assert (folder / "out.html").exists()


def test_a_list_named_unknown_is_refused_before_the_clustering(folder, monkeypatch, capsys):
    (folder / "m.csv").write_text("type,gene\nunknown,Gene0\n")
    monkeypatch.setattr("sc_impacc.tl.impacc", None)
    assert main(["run", "in.h5ad", "-o", "out.h5ad", "--markers", "m.csv"]) == 1
    assert "Rename it" in capsys.readouterr().err


def command(line, prelude="", **environment):
    code = f"import sys; from sc_impacc.cli import main\n{prelude}\nsys.exit(main({line.split()}))"
    options = {"env": os.environ | environment, "capture_output": True, "encoding": "latin-1"}
    return subprocess.run([sys.executable, "-c", code], check=False, **options)


@pytest.mark.slow
def test_a_name_that_the_output_cannot_encode(folder, clustered):
    clustered.rename_categories("impacc", ["\u03b3\u03b4-T cells", "B", "NK"])
    clustered.write_h5ad("named.h5ad")
    done = command("report named.h5ad -o page.html --no-umap", PYTHONIOENCODING="cp1252")
    assert (done.returncode, "-T cells" in done.stdout) == (0, True), done.stderr
    assert "\u03b3\u03b4-T cells" in (folder / "page.html").read_text("utf-8")


@pytest.mark.skipif(sys.platform != "linux", reason="needs posix_fallocate")
@pytest.mark.parametrize("room", [2000, 150_000])
@pytest.mark.slow
def test_a_full_disk_is_one_line_and_leaves_the_old_file(folder, room):
    (folder / "out.h5ad").write_text("old")
    prelude = f"""
import resource, sc_impacc.cli._commands as commands
def save(*arguments, save=commands.save, **options):
    resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))
    save(*arguments, **options)
commands.save = save"""
    done = command("run in.h5ad -o out.h5ad --force --quiet --no-umap", prelude)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert "out.h5ad: File too large. Free some space" in done.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["in.h5ad", "m.csv", "out.h5ad"]
    assert (folder / "out.h5ad").read_text() == "old"


@pytest.mark.parametrize("is_ignored", [False, True])
def test_an_interrupted_write_keeps_the_old_file(folder, monkeypatch, is_ignored):
    class Finaliser:
        def __del__(self):
            raise KeyboardInterrupt

    def interrupted(group, name, create=h5py.Group.create_dataset, **options):
        if group.name == "/X" and is_ignored:
            Finaliser()
        elif group.name == "/X":
            raise KeyboardInterrupt
        return create(group, name, **options)

    before = (folder / "in.h5ad").read_bytes()
    monkeypatch.setattr(h5py.Group, "create_dataset", interrupted)
    assert main(["run", "in.h5ad", "-o", "in.h5ad", "--force", "--no-umap"]) == 130
    assert (folder / "in.h5ad").read_bytes() == before
    assert sorted(path.name for path in folder.iterdir()) == ["in.h5ad", "m.csv"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.slow
def test_ctrl_c_during_the_save_keeps_the_old_file(folder):
    cells = planted()
    cells.obsm["slow_to_pack"] = np.random.default_rng(0).random((cells.n_obs, 50_000))
    cells.write_h5ad(path := folder / "in.h5ad")
    before = path.read_bytes()
    process = subprocess.Popen(
        [sys.executable, "-m", "sc_impacc", "run", path, "-o", path, "--force", "--no-umap"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell may ignore it
    )
    while process.poll() is None and not any(map(h5py.is_hdf5, folder.glob(".*/in.h5ad"))):
        time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert path.read_bytes() == before


@pytest.mark.slow
def test_the_result_and_the_export_open_backed():
    assert main(["run", "in.h5ad", "-o", "out.h5ad", "--cellxgene", "--no-umap"]) == 0
    for name in "out.h5ad", "out_cellxgene.h5ad":
        backed = ad.read_h5ad(name, backed="r")
        assert backed.raw is None
        assert sc.get.obs_df(backed, ["Gene0", "impacc"]).shape == (180, 2)
        assert backed.to_memory().shape == (180, 300)


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("lazy", [False, True])
def test_the_room_that_is_required_holds_the_file(folder, clustered, compress, lazy):
    clustered.raw, clustered.layers["dense"] = clustered, clustered.X.toarray()
    clustered.write_h5ad("whole.h5ad")
    save(cells := si.io.read("whole.h5ad", lazy=lazy), folder / "out.h5ad", compress=compress)
    assert 1 < _most_bytes(cells) / (folder / "out.h5ad").stat().st_size < 6
