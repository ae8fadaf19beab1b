"""Matrix Market files as other pipelines write them."""

import gzip

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

import sc_impacc as si

COUNTS = np.array([[0, 1, 2, 3], [4, 0, 0, 5], [6, 7, 0, 0]])
CELLS = ["AAACCTGAGAAG-1", "AAACCTGAGCCC-1", "TTTGTCATCTGC-1"]
SYMBOLS, IDS = ["Abc1", "Foo", "Bar2", "Qux"], [f"ENSMUSG{j:011}" for j in range(4)]


def lines(form, header=None, values=None):
    values = values or [
        {"i": i, "s": s, "n": n} for n, (i, s) in enumerate(zip(IDS, SYMBOLS, strict=True), 1)
    ]
    return "".join(
        f"{line}\n" for line in [*filter(None, [header]), *(form.format(**v) for v in values)]
    )


def barcodes(form="{b}", header=None):
    return lines(form, header, [{"b": b, "n": n} for n, b in enumerate(CELLS)])


def write(folder, names, genes=None, cells=None, counts=COUNTS.T):
    matrix, *lists = names.split()
    with (gzip.open if matrix.endswith(".gz") else open)(folder / matrix, "wb") as file:
        mmwrite(file, sparse.coo_matrix(counts))
    for name, text in zip(lists, [cells or barcodes(), genes or lines("{i}\t{s}")], strict=True):
        (folder / name).write_bytes(
            (gzip.compress if name.endswith(".gz") else bytes)(text.encode())
        )
    return folder / matrix


def assert_read(path, names=SYMBOLS):
    found = si.io.read(path)
    assert (list(found.obs_names), list(found.var_names)) == (CELLS, names)
    np.testing.assert_array_equal(found.X.toarray(), COUNTS)
    return found


@pytest.mark.parametrize(
    "names",
    [
        "GSM1_a.mtx.gz GSM1_a_barcodes.tsv.gz GSM1_a_features.tsv.gz",
        "GSM1_matrix_a.mtx.gz GSM1_barcodes_a.tsv.gz GSM1_genes_a.tsv.gz",
        "GSE1_counts.mtx GSE1_barcodes.txt GSE1_genes.csv",
        "GSM1_matrix.mtx GSM1_barcodes.tsv GSE9_features.tsv",
        "liverMatrix.mtx liverBarcodes.tsv liverGenes.tsv",
        "UniqueAndMult-EM.mtx barcodes.tsv features.tsv",
    ],
)
def test_any_stem_alone_or_among_other_samples(tmp_path, names):
    path = write(tmp_path, names)
    assert_read(tmp_path)
    for other in (
        "GSM2_b.mtx GSM2_b_barcodes.tsv GSM2_b_genes.tsv",
        "a2_matrix.mtx a2_barcodes.tsv a2_genes.tsv",
    ):
        write(tmp_path, other, lines("{i}"), barcodes("x{b}"))
    assert list(assert_read(path).var["gene_ids"]) == IDS
    (tmp_path / names.split()[1]).unlink()
    with pytest.raises(ValueError, match=r"barcodes.* is missing"):
        si.io.read(path)


def test_kallisto(tmp_path):
    names = "cells_x_genes.mtx cells_x_genes.barcodes.txt cells_x_genes.genes.txt"
    assert_read(write(tmp_path, names, lines("{i}"), counts=COUNTS), IDS)
    (tmp_path / "cells_x_genes.genes.names.txt").write_text(lines("{s}"))
    assert_read(tmp_path)


def test_parse(tmp_path):
    genes = lines("{i},{s},mm10", "gene_id,gene_name,genome")
    cells = barcodes("{b},lung,{n}", "bc_wells,sample,gene_count")
    write(tmp_path, "count_matrix.mtx cell_metadata.csv all_genes.csv", genes, cells, COUNTS)
    assert assert_read(tmp_path).obs.to_dict("list") == {
        "sample": ["lung"] * 3,
        "gene_count": [0, 1, 2],
    }


@pytest.mark.parametrize(
    ("genes", "cells"),
    [
        (lines("{s}\t{i}"), barcodes(header="barcode")),
        (lines("{s}", "x"), barcodes('"{n}" "{b}"', '"x"')),
        (lines("Gene Expression\t{s}\t{i}"), barcodes("{n},{b}", ",0")),
        (lines("{n}\t{i}\t{s}\tGene Expression"), barcodes("lung\t{b}")),
        (lines('"{n}","{s}","{i}"', '"","symbol","ensembl_id"'), barcodes(header="my_names")),
        (lines("{i};{s}\r", "\ufeffV1;V2"), barcodes() + "\n\n"),
        (lines("{i} {s}"), barcodes("{b}\t{n}", "cell_id\tcluster")),
    ],
    ids=range(7),
)
def test_lists_with_any_header_and_order(tmp_path, genes, cells):
    assert_read(write(tmp_path, "matrix.mtx barcodes.tsv genes.tsv", genes, cells))


def test_a_list_of_the_wrong_length_is_never_shifted_to_fit(tmp_path):
    for cells in "GGGGGGGGGGGG-1\n" + barcodes(), "barcode\n" + "\n".join(CELLS[1:]):
        with pytest.raises(ValueError, match=r"4 x 3, but genes\.tsv lists 4 features"):
            si.io.read(write(tmp_path, "matrix.mtx barcodes.tsv genes.tsv", cells=cells))
