"""Matrix Market files as other pipelines write them."""

import gzip

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

import sc_impacc as si
from sc_impacc._files.text import MAX_BYTES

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


def test_kb_pythons_prefixes_tell_the_samples(tmp_path):
    names = "cells_x_genes.mtx cells_x_genes.barcodes.txt cells_x_genes.genes.txt"
    write(tmp_path, names, lines("{i}"), "ACGT\nTTGA\nACGT\n", COUNTS)
    (prefixes := tmp_path / "cells_x_genes.barcodes.prefix.txt").write_text("AAAA\nAAAA\nAAAC\n")
    obs = si.io.read(tmp_path).obs
    assert obs["sample"].to_dict() == {"AAAAACGT": "AAAA", "AAAATTGA": "AAAA", "AAACACGT": "AAAC"}
    prefixes.write_text("AAAA\n")
    with pytest.raises(ValueError, match="1 prefixes for 3 barcodes"):
        si.io.read(tmp_path)


def test_controls_that_have_a_type_are_counted(tmp_path):
    kinds = "Gene Expression", "Negative Control Probe", "Gene Expression", "Unassigned Codeword"
    features = "".join(f"{i}\t{s}\t{k}\n" for i, s, k in zip(IDS, SYMBOLS, kinds, strict=True))
    cells = si.io.read(write(tmp_path, "matrix.mtx barcodes.tsv features.tsv", features))
    assert list(cells.var_names) == SYMBOLS[::2]
    assert list(cells.obs["control_counts"]) == [4, 5, 7]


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


@pytest.mark.parametrize("ids", [IDS, ["a.1", "b.1", "c.1", "d.1"], SYMBOLS])
@pytest.mark.parametrize(
    "other",
    [
        "chr1:{n}00-{n}90\tchr1:{n}00-{n}90\tPeaks\tchr1\t{n}00\t{n}90",
        "NegControlProbe_{n}\tNegControlProbe_{n}\tNegative Control Probe\t\t\t",
        "x{n}\ty{n}\tA Type Of Tomorrow\t\t\t",
    ],
    ids=["peaks", "controls", "unknown"],
)
def test_genes_outnumbered_by_other_features(tmp_path, ids, other):
    values = [{"i": i, "s": s, "n": n} for n, (i, s) in enumerate(zip(ids, SYMBOLS, strict=True))]
    genes = lines("{i}\t{s}\tGene Expression\tchr2\t7{n}0\t7{n}9", None, values)
    genes += lines(other, None, [{"n": n} for n in range(1, 31)])
    counts = np.vstack([COUNTS.T, np.ones((30, 3), int)])
    write(tmp_path, "matrix.mtx.gz barcodes.tsv.gz features.tsv.gz", genes, counts=counts)
    assert list(assert_read(tmp_path).var["gene_ids"]) == ids


@pytest.mark.parametrize("thrice", [False, True])
def test_alevin_fry(tmp_path, thrice):
    (folder := tmp_path / "alevin").mkdir()
    genes = lines("{i}") + (lines("{i}-U") + lines("{i}-A")) * thrice
    counts = np.hstack([COUNTS // 3, COUNTS // 2, COUNTS - COUNTS // 3 - COUNTS // 2])
    names = "quants_mat.mtx quants_mat_rows.txt quants_mat_cols.txt"
    for path in tmp_path, folder, write(folder, names, genes, counts=counts if thrice else COUNTS):
        assert_read(path, IDS)


@pytest.mark.parametrize(
    ("names", "counts"),
    [
        ("m.mtx m_colnames.txt m_rownames.txt", COUNTS.T),
        ("m.mtx rownames.txt colnames.txt", COUNTS),
    ],
)
def test_lists_that_are_named_by_their_axis(tmp_path, names, counts):
    assert_read(write(tmp_path, names, lines("{s}"), counts=counts))


@pytest.mark.filterwarnings("error")
def test_a_matrix_too_large_is_refused_unread(tmp_path, monkeypatch):
    assert_read(path := write(tmp_path, "matrix.mtx barcodes.tsv genes.tsv"))
    path.write_text(f"%%MatrixMarket matrix coordinate integer general\n4 3 {10**13}\n1 1 1\n")
    with pytest.raises(MemoryError, match="10,000,000,000,000 entries"):
        si.io.read(path)
    monkeypatch.setitem(MAX_BYTES, "text", 10)
    with pytest.raises(ValueError, match=r"matrix\.mtx: .* over the limit .* Split it"):
        si.io.read(path)
