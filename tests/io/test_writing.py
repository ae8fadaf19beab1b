"""What every writer owes to the file that is already there."""

import os
import stat
import sys
from pathlib import Path

import pytest
import scipy.io

import sc_impacc as si
from sc_impacc._files.writing import replacing
from sc_impacc.cli import main

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.slow
def test_every_private_file_stays_private(adata, tmp_path, monkeypatch):
    adata.write_h5ad(tmp_path / "in.h5ad")
    (folder := tmp_path / "results").mkdir()
    monkeypatch.chdir(folder)
    line = "run ../in.h5ad -o out.h5ad --report --cellxgene --tables . --figures . --force"
    assert main(line.split()) == 0
    for path in (paths := list(folder.iterdir())):
        path.chmod(0o600)
        os.utime(path, (0, 0))
    assert main(line.split()) == 0
    assert len(paths) > 15
    assert {(mode(path), path.stat().st_mtime > 0) for path in paths} == {(0o600, True)}


def test_a_file_is_private_until_it_is_whole_and_then_follows_the_umask(tmp_path):
    (usual := tmp_path / "usual").touch()
    with replacing(tmp_path / "new") as temporary:
        temporary.write_text("secret")
        assert mode(temporary.parent) == 0o700
    assert mode(tmp_path / "new") == mode(usual)


def test_only_an_earlier_report_is_replaced_unasked(clustered, tmp_path):
    (path := tmp_path / "web_summary.html").write_text("<html>from the sequencer</html>")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        si.io.write_report(clustered, path, umap=False)
    assert "sequencer" in path.read_text()
    si.io.write_report(clustered, path, umap=False, overwrite=True)
    si.io.write_report(clustered, path, umap=False, title="the second")
    assert "the second" in path.read_text("utf-8")


@pytest.mark.parametrize(
    "line",
    [
        "run in.h5ad -o out.h5ad --reference atlas.h5ad --cellxgene atlas.h5ad",
        "run in.h5ad -o atlas.h5ad --reference link.h5ad",
        "run in.h5ad -o in.h5ad --reference in.h5ad",
        "run in.h5ad -o out.h5ad --cellxgene in.h5ad",
        "run in.h5ad atlas.h5ad -o in.h5ad",
        "run in.h5ad -o out.h5ad --markers markers.csv --tables .",
        "run in.h5ad -o out.h5ad --enrich v_gene_sets.csv --cellxgene v.h5ad",
        "run mtx -o out.h5ad --tables mtx",
        "run in.zarr -o in.zarr/out.h5ad",
        "report atlas.h5ad -o page.html --names clusters.csv --tables .",
        "report atlas.h5ad -o page.html --cellxgene link.h5ad",
    ],
)
def test_no_output_lands_on_an_input(clustered, tmp_path, monkeypatch, capsys, line):
    monkeypatch.chdir(tmp_path)
    for name in "in.h5ad", "atlas.h5ad":
        clustered.write_h5ad(name)
    Path("link.h5ad").symlink_to("atlas.h5ad")
    for name in "markers.csv", "clusters.csv", "v_gene_sets.csv", "mtx/genes.csv", "mtx/cells.csv":
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("mine")
    scipy.io.mmwrite("mtx/matrix.mtx", clustered.X)
    Path("in.zarr").mkdir()
    Path("in.zarr/.zgroup").touch()
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    assert main([*line.split(), "--force"]) == 1
    assert "would change the input" in capsys.readouterr().err
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before
