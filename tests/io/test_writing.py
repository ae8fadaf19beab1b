"""What every writer owes to the file that is already there."""

import os
import stat
import sys

import pytest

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
