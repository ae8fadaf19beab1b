"""A cache folder with GSE67835's real files, and a stand-in for GSE84465's.

The stand-in has the documented layout, the full size and the real cell table. Its counts
are synthetic.
"""

import gzip
import shutil

import numpy as np
import pandas as pd

N_GENES, N_SPIKE_INS = 23_368, 92
TOTALS = ["no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique"]
CHARACTERISTICS = [
    "diagnosis",
    "plate_id",
    "well",
    "tissue",
    "patient_id",
    "tsne_cluster",
    "cell_type",
    "neoplastic",
    "selection",
]


MARKERS = dict(enumerate(["PTPRC", "CORO1A", "LAPTM5", "AQP4", "GJA1"], 1500))


def write_gse84465(folder, cells, n_genes=N_GENES, quote='"', corner=""):
    """Returns each cell's total over the real genes."""
    folder.mkdir(parents=True)
    rng = np.random.default_rng(0)
    lines = [
        ["!Series_title", "stand-in"],
        ["!Sample_title", *cells["title"]],
        ["!Sample_geo_accession", *cells["geo_accession"]],
    ]
    lines += [
        ["!Sample_characteristics_ch1", *(name.replace("_", " ") + ": " + cells[name])]
        for name in CHARACTERISTICS
    ]
    text = "".join(
        "\t".join([tag, *(f'"{value}"' for value in values)]) + "\n" for tag, *values in lines
    )
    (folder / "GSE84465_series_matrix.txt.gz").write_bytes(gzip.compress(text.encode()))

    cells = cells.iloc[rng.permutation(len(cells))]  # the loader must join by name
    types, totals = pd.factorize(cells["cell_type"])[0], np.zeros(len(cells), np.int64)
    names = (
        [MARKERS.get(j, f"GENE{j}") for j in range(n_genes)]
        + [f"ERCC-{j:05}" for j in range(N_SPIKE_INS)]
        + TOTALS
    )
    with gzip.open(folder / "GSE84465_GBM_All_data.csv.gz", "wb", compresslevel=1) as file:
        file.write((corner + " ".join(quote + cells["cell_id"] + quote) + "\n").encode())
        row = np.full((len(cells), 2), ord(" "), np.uint8)
        for j, name in enumerate(names):
            chance = np.where(types == j % 200, 0.9, 0.1)
            counts = rng.integers(1, 10, len(cells)) * (rng.random(len(cells)) < chance)
            totals += counts * (j < n_genes)
            row[:, 1] = ord("0") + counts
            file.write(f"{quote}{name}{quote}".encode() + row.tobytes() + b"\n")
    return pd.Series(totals, cells["cell_id"].to_numpy())


def real_cells(shared):
    return pd.read_csv(shared / "geo" / "GSE84465" / "cells.csv", dtype=object, na_filter=False)


def fill_cache(folder, shared):
    shutil.copytree(shared / "geo" / "GSE67835", folder / "GSE67835", copy_function=shutil.copyfile)
    (folder / "GSE67835").chmod(0o755)
    return write_gse84465(folder / "GSE84465", real_cells(shared))
