import gzip
import json
import subprocess
import sys

import numpy as np
import pytest

import sc_impacc as si
from sc_impacc._files.download import cache_folder
from sc_impacc.datasets._registry import registry
from tests.stand_in import N_GENES, real_cells, write_gse84465

ARCHIVE = "/series/GSE67nnn/GSE67835/suppl/GSE67835_RAW.tar"


@pytest.fixture
def geo(server, monkeypatch):
    monkeypatch.setenv("SC_IMPACC_GEO_URL", server.url)
    return server


@pytest.fixture
def geo_with_files(geo, shared):
    for urls in registry()["datasets"]["GSE67835"]["urls"].values():
        for url in urls:
            name = url.rpartition("/")[2]
            geo.files[url.removeprefix(registry()["geo"])] = (
                shared / "geo" / "GSE67835" / name
            ).read_bytes()
    return geo


@pytest.mark.slow
def test_gse67835_is_downloaded_once_despite_a_cut_and_is_the_panels(geo_with_files, panel):
    whole = geo_with_files.files[ARCHIVE]
    geo_with_files.files[ARCHIVE] = [(whole[:100_000], len(whole)), whole]
    for subset, name, shape in (None, "brain466", (466, 22_085)), ("paper", "brain", (366, 21_413)):
        adata, expected = si.datasets.gse67835(subset), panel(name)
        assert (adata.shape, adata.X.format, (adata.X != expected.X).nnz) == (shape, "csr", 0)
        assert list(adata.obs_names) == list(expected.obs_names)
        assert list(adata.var_names) == list(expected.var_names)
        assert list(adata.obs["cell_type"]) == list(expected.obs["cell_type"])
        assert (
            adata.obs[["tissue", "age", "c1_chip_id", "experiment_sample_name"]]
            .notna()
            .all(axis=None)
        )
    assert len(geo_with_files.requests) == 4


@pytest.mark.parametrize(
    "spoil",
    [
        lambda tar: tar[:5_000_000],
        lambda tar: tar[:512],
        lambda tar: b"\n<!DOCTYPE html><p>busy",
        lambda tar: None,
    ],
    ids=["cut", "header only", "page", "404"],
)
def test_a_bad_download_never_enters_the_cache(geo_with_files, spoil):
    geo_with_files.files[ARCHIVE] = spoil(geo_with_files.files[ARCHIVE])
    with pytest.raises(ConnectionError, match="Could not download GSE67835"):
        si.datasets.gse67835()
    assert not [path for path in cache_folder().rglob("*") if path.is_file()]


def test_the_offline_error_lists_the_urls_and_the_folder(geo):
    geo.__exit__()
    with pytest.raises(ConnectionError) as caught:
        si.datasets.gse84465()
    for part in (
        str(cache_folder() / "GSE84465"),
        "suppl/GSE84465_GBM_All_data.csv.gz",
        "matrix/GSE84465_series_matrix.txt.gz",
    ):
        assert part in str(caught.value)


@pytest.mark.parametrize("name", ["GBM_All_data.csv.gz", "series_matrix.txt.gz"])
def test_a_damaged_file_in_the_cache_is_named_and_kept(geo, shared, name):
    write_gse84465(cache_folder() / "GSE84465", real_cells(shared), 30, "", "")
    path = cache_folder() / "GSE84465" / f"GSE84465_{name}"
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(ValueError, match=rf"{name}.*cut short.*Delete"):
        si.datasets.gse84465()
    assert path.exists()


@pytest.mark.filterwarnings("ignore:.*not the checksum")
@pytest.mark.slow
def test_a_cached_matrix_is_unpacked_once(shared, monkeypatch):
    write_gse84465(cache_folder() / "GSE84465", real_cells(shared), 1500, "", "")
    path = cache_folder() / "GSE84465" / "GSE84465_GBM_All_data.csv.gz"
    size, unpacked, close = len(gzip.decompress(path.read_bytes())), [], gzip.GzipFile.close

    def counting_close(file):
        if not file.closed and file.name == str(path):
            unpacked.append(file.tell())
        close(file)

    monkeypatch.setattr(gzip.GzipFile, "close", counting_close)
    si.datasets.gse84465()
    assert size <= sum(unpacked) < 1.5 * size


@pytest.mark.slow
def test_gse84465_at_full_size_in_under_a_gigabyte(geo_cache, shared):
    # VmHWM is this process's own peak; ru_maxrss would include its parent's.
    code = """
import json, pathlib, re, sc_impacc as si
a = si.datasets.gse84465()
status = pathlib.Path("/proc/self/status")
peak = int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) * 1024 if status.exists() else 0
a.obs["total"] = a.X.sum(axis=1).A1
print(json.dumps([a.shape, a.X.format, a.obs.to_dict(), peak]))
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    shape, storage, obs, peak = json.loads(run.stdout)
    cells = real_cells(shared).set_index("cell_id").replace("Astocyte", "Astrocyte")
    assert (shape, storage) == ([3589, N_GENES], "csr")
    assert obs["total"] == geo_cache[1].to_dict()
    for column in "cell_type", "patient_id", "tissue", "geo_accession":
        assert obs[column] == cells[column].to_dict()
    assert sys.platform != "linux" or peak < 1e9
    assert "not the checksum" in run.stderr


@pytest.mark.filterwarnings("ignore:.*not the checksum")
@pytest.mark.parametrize(("quote", "corner"), [("", ""), ('"', '"" '), ("", "gene ")])
@pytest.mark.slow
def test_gse84465_in_its_other_possible_layouts(shared, quote, corner):
    totals = write_gse84465(cache_folder() / "GSE84465", real_cells(shared), 30, quote, corner)
    adata = si.datasets.gse84465()
    assert list(adata.obs_names) == list(totals.index)
    np.testing.assert_array_equal(adata.X.toarray().sum(axis=1), totals)
