import gzip
import unicodedata

import anndata as ad
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sc_impacc as si
from sc_impacc._files.text import MAX_BYTES

GENES, CELLS = ["ACTB", "GAPDH", "Néo 1", "MALAT1"], ["a1", "b2", "c3"]
VALUES = np.array([[0, 12, 1250.5], [3, 0, 0], [0.25, 7, 0], [1000, 0, 2]], np.float32)


def text(sep=",", corner="gene", quote="{}", number="{:g}".format, end="\n"):
    head = [quote.format(name) for name in ([] if corner is None else [corner]) + CELLS]
    rows = [
        [quote.format(gene), *map(number, row)] for gene, row in zip(GENES, VALUES, strict=True)
    ]
    return "".join(sep.join(row) + end for row in [head, *rows])


def german(value):
    return f"{value:,g}".translate(str.maketrans(",.", ".,"))


def each_line(change):
    return "".join(change(i, line) + "\n" for i, line in enumerate(text().splitlines()))


FORMS = {
    "clean": text(),
    "tab": text("\t"),
    "semicolon": text(";"),
    "space": text(" ", quote='"{}"'),
    "aligned": text("    ", quote='"{}"'),
    "decimal comma": text(";", number=lambda v: f"{v:g}".replace(".", ",")),
    "quoted decimal comma": text(number=lambda v: '"' + f"{v:g}".replace(".", ",") + '"'),
    "grouped, German": text(";", number=german),
    "grouped, English": text("\t", number="{:,g}".format),
    "exponents": text(number="{:e}".format),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text("\t").encode("utf-16"),
    "utf-16 with no mark": text().encode("utf-16-be"),
    "latin-1": text().encode("latin-1"),
    "accents apart": unicodedata.normalize("NFD", text()),
    "gzip": gzip.compress(text().encode("utf-16")),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "no last newline": text().rstrip(),
    "empty corner": text(corner=""),
    "short header": text("\t", corner=None),
    "commented header": "# made by a tool\n" + text(corner="#gene"),
    "title": "Table S1, counts of 3 cells\n\n" + text(),
    "padded title": "Table S1,,,\n,,,\n" + text() + ",,,\nSource: our lab,,,\n",
    "sep line": "sep=;\n" + text(";"),
    "comments and gaps": text(end="\n\n# a note, with 1,2\n"),
    "padded": text(" , ", quote=" {} "),
    "trailing delimiter": text(end=",\n"),
    "empty first column": each_line(lambda i, line: f",{line}"),
    "row numbers": each_line(lambda i, line: f"{i or ''},{line}"),
    "total row": text() + "Total,1003.25,19,1252.5\n__no_feature,1,2,3\n",
    "total column": each_line(lambda i, line: f"{line},{i or 'Sum'}"),
    "text last": each_line(lambda i, line: f"{line},{'note' if i else 'remark'}"),
}


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "counts.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return si.io.read(path, **options)

    return read_content


def assert_clean(adata):
    assert (list(adata.obs_names), list(adata.var_names), adata.X.format) == (CELLS, GENES, "csr")
    np.testing.assert_array_equal(adata.X.toarray(), VALUES.T)


@pytest.mark.filterwarnings("ignore:Left out totals")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_counts(read, form):
    assert_clean(read(FORMS[form]))


def test_featurecounts(read, capsys):
    lines = [
        '# Program:featureCounts v2.0; Command:"featureCounts" "-a"',
        "Geneid\tChr\tStart\tEnd\tStrand\tLength\t" + "\t".join(CELLS),
    ]
    for i, (gene, row) in enumerate(zip(GENES, VALUES, strict=True)):
        lines.append(
            "\t".join(
                [
                    gene,
                    *(["1;1", "5;90", "20;99", "+;+"] if i == 2 else ["1", "5", "20", "-"]),
                    "16",
                    *map(str, row),
                ]
            )
        )
    adata = read("\n".join(lines))
    assert_clean(adata)
    assert list(adata.var) == ["Chr", "Start", "End", "Strand", "Length"]
    assert "genes are rows" in capsys.readouterr().err


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "counts.xlsx"
    book.active.append(["Only a note"])
    for title in "counts", "again":
        sheet = book.create_sheet(title)
        for row in [
            ["Table S1"],
            [],
            ["gene", *CELLS],
            *([g, *v] for g, v in zip(GENES, VALUES.tolist(), strict=True)),
        ]:
            sheet.append(row)
        book.save(path)
        if title == "counts":
            assert_clean(si.io.read(path))
    with pytest.raises(ValueError, match="2 sheets hold numbers"):
        si.io.read(path)
    assert_clean(si.io.read(path, sheet="again"))


def test_text_in_a_workbook_is_as_ambiguous_as_any(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "counts.xlsx"
    for row in ["gene", "a", "b"], ["x", 1, 2], ["y", 3, 4]:
        book.active.append(row)
    book.active["B2"] = 1.234
    book.save(path)
    assert si.io.read(path).X[0, 0] == np.float32(1.234)
    book.active["B2"] = "1.234"
    book.save(path)
    with pytest.raises(ValueError, match="thousands mark"):
        si.io.read(path)
    assert si.io.read(path, decimal=",").X[0, 0] == 1234


def test_orientation_is_inferred_only_where_clear(read):
    assert read(",ACTB,GAPDH,Q\nx,1,2,3\ny,4,5,6\n").shape == (2, 3)
    assert read(",p,q,r\nAAACCTGAGCAT-1,1,2,3\nAAACCTGCACGT-1,4,5,6\n").shape == (2, 3)
    assert read("Gene ID,p,q,r\nx,1,2,3\ny,4,5,6\n").shape == (3, 2)
    unclear = ",p,q,r\nx,1,2,3\ny,4,5,6\n"
    with pytest.raises(ValueError, match="genes='rows' or genes='columns'"):
        read(unclear)
    assert (read(unclear, genes="rows").shape, read(unclear, genes="columns").shape) == (
        (3, 2),
        (2, 3),
    )


def test_gc_is_a_gene_unless_it_stands_among_annotations(read):
    assert list(read("cell,GC,ACTB,GAPDH\nx,1,2,3\ny,4,5,6\n").var_names) == ["GC", "ACTB", "GAPDH"]
    assert list(read("gene,Length,GC,a,b\nx,90,0.4,2,3\ny,80,0.5,5,6\n").obs_names) == ["a", "b"]


def test_numbers_as_names(read):
    adata = read("# made by a, b, c, and d\ngene,1,2,3\n7157,4,5,6\n60,7,8,9\n")
    assert (list(adata.obs_names), list(adata.var_names)) == (["1", "2", "3"], ["7157", "60"])
    bare = "ACTB,4,5,6\nGAPDH,7,8,9\nLYZ,1,0,0\n"
    with pytest.raises(ValueError, match=r"header=True .* header=False"):
        read(bare)
    assert (read(bare, header=False).shape, read(bare, header=True).shape) == ((3, 3), (3, 2))


def test_a_mark_that_may_group_must_be_settled(read):
    table = "gene;a;b\nx;1.234;5\n" + "".join(f"g{i};1;2\n" for i in range(300))
    with pytest.raises(
        ValueError, match=r"line 2: '1\.234' may have a decimal mark or a thousands"
    ):
        read(table)
    assert read(table, decimal=",").X[0, 0] == read(table + "z;0,5;1\n").X[0, 0] == 1234
    assert (
        read(table, decimal=".").X[0, 0] == read(table + "z;0.5;1\n").X[0, 0] == np.float32(1.234)
    )


def test_warnings_about_names(read):
    with pytest.warns(UserWarning, match="1 gene names repeat"):
        assert list(read("gene,a,b\nx,1,2\nx,3,4\n").var_names) == ["x", "x-1"]
    with pytest.warns(UserWarning, match="3 gene names look like dates"):
        read("gene,a,b\n2-Sep,1,2\n2024-03-01,3,4\n44621,1,1\nSEPT2,0,1\nMARCH1,0,1\n")


@pytest.mark.parametrize("position", [0, 2, 250])
@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("bad,1,NA,3,4", "column 'b': 'NA' is not a number"),
        ("bad,1,,3,4", "column 'b': an empty field"),
        ("bad,1,inf,3,4", "'inf' is not a number"),
        ("bad,1,1_0,3,4", "'1_0' is not a number"),
        ("bad,1,x,3,4", "'x' is not a number"),
        ("bad,1,2,3", "has 4 fields where the header has 5"),
        ("bad,1,2,3,4,5", "has 6 fields"),
        ("bad,1", "has 2 fields"),
        ("bad,,,,", "has 1 fields"),
        ("bad,NA,NA,NA,NA", ""),
        (",1,2,3,4", "no name"),
        ("some words", "text in the midst"),
    ],
)
def test_a_faulty_row_is_named_and_never_skipped(read, row, words, position):
    rows = [f"g{i},1,2,3,{i}" for i in range(300)]
    rows.insert(position, row)
    with pytest.raises(
        ValueError, match=rf"counts.txt: lines? (\d+ and )?{position + 2}\b.*{words}"
    ):
        read("\n".join(["gene,a,b,c,d", *rows]))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"gene,a,b\n", "no columns of numbers"),
        (b"\x89PNG\0\0\1\2\3", "not text"),
        (b"PK\x03\x04 and so on", "no readable xlsx"),
        (gzip.compress(text().encode() * 50)[:-20], "cut short"),
        (b"a,b,c\n1,2,3\n4,5,6\n", "rows have no names"),
        (b"gene,a,b\ntype,T,B\nx,1,2\ny,3,4\n", "lines 1 and 2 both look like a header"),
    ],
    ids=range(7),
)
def test_files_that_are_no_table(read, content, words):
    with pytest.raises(ValueError, match=words):
        read(content)


def test_size_limit(read, monkeypatch):
    monkeypatch.setitem(MAX_BYTES, "text", 10)
    with pytest.raises(ValueError, match="over the limit"):
        read(text())


@given(
    st.integers(2, 6),
    st.integers(1, 80),
    st.sampled_from(",;\t "),
    st.booleans(),
    st.integers(0, 99),
)
def test_random_tables(tmp_path_factory, n_genes, n_cells, sep, short, seed):
    counts = np.random.default_rng(seed).poisson(2, (n_genes, n_cells))
    head = ["id"] * (not short) + [f"c{i}" for i in range(n_cells)]
    rows = [head, *([f"g{j}", *map(str, row)] for j, row in enumerate(counts))]
    path = tmp_path_factory.mktemp("table") / "t.csv"
    path.write_text("\n".join(map(sep.join, rows)))
    np.testing.assert_array_equal(si.io.read(path, genes="columns").X.toarray(), counts)


@pytest.mark.parametrize("genes_as_rows", [False, True])
def test_what_describes_cells_never_becomes_a_gene(adata, read, genes_as_rows):
    table = adata.to_df()
    table.insert(0, "nCount_RNA", table.sum(axis=1))
    table.insert(1, "percent.mt", np.linspace(0, 9, 180).round(2))
    table.insert(50, "seurat_clusters", np.arange(180) % 3)
    table["UMAP_1"], table["stress_score"] = -1.5, 0.25
    found = read((table.T if genes_as_rows else table).to_csv())
    assert list(found.var_names) == list(adata.var_names)
    np.testing.assert_array_equal(found.X.toarray(), adata.X.toarray())
    np.testing.assert_allclose(found.obs, table.drop(columns=adata.var_names), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*gene names look like dates")
@pytest.mark.slow
def test_no_real_gene_is_taken_for_a_description(shared, read):
    genes = set()
    for path in shared.glob("panel/*.h5ad"):
        with h5py.File(path) as file:
            genes |= set(ad.io.read_elem(file["var"]).index)
    table = pd.DataFrame(1, CELLS, [*sorted(genes), "nCount_RNA"])
    found = read(table.to_csv(), genes="columns")
    assert len(genes) > 10_000
    assert (set(found.var_names), list(found.obs)) == (genes, ["nCount_RNA"])


def test_bd_rhapsody(read):
    found = read(
        "####################\n## BD Targeted Analysis\n## Sample: a, b\n####\n"
        "Cell_Index,CD19|CD19|AHS0030|pAbO,ADA,AIM2\n836,70,0,2\n17,9,1,0\n5040,3,4,5\n"
    )
    assert list(found.obs_names) == ["836", "17", "5040"]
    assert found.X.toarray().tolist() == [[70, 0, 2], [9, 1, 0], [3, 4, 5]]
    assert list(found.var["feature_types"].str[0]) == ["A", "G", "G"]


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2]])
def test_a_long_table(read, order):
    rows = [("gene", "cell", "count")]
    rows += [(g, c, f"{VALUES[i, j]:g}") for i, g in enumerate(GENES) for j, c in enumerate(CELLS)]
    content = "".join("\t".join(row[i] for i in order) + "\n" for row in rows)
    assert_clean(read(content))
    with pytest.raises(ValueError, match="MALAT1 in c3 twice"):
        read(content + content.splitlines()[-1])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("gene,cell,count\n1,1,5\n2,1,3\n1,2,4\n2,2,1\n", "long table"),
        ("cell,nCount_RNA,percent.mt,cluster\na,900,1.5,2\nb,800,2.5,1\n", "only annotations"),
        (
            "gene,baseMean,log2FoldChange,padj\nACTB,9.5,1.5,0.2\nLYZ,8,2.5,0.1\n",
            "only annotations",
        ),
    ],
)
def test_tables_of_other_things_are_refused(read, content, words):
    with pytest.raises(ValueError, match=words):
        read(content)


@pytest.mark.parametrize(
    "cells",
    [["a1", "Mean_A1", "Max_B1"], ["Mean_A1", "Max_B1"], ["Donor", "nCells_3", "Leiden1", "x"]],
)
@pytest.mark.parametrize("genes_as_rows", [False, True])
def test_a_cell_that_is_named_like_a_measure_stays(read, cells, genes_as_rows):
    table = pd.DataFrame(np.arange(4 * len(cells)).reshape(-1, 4), cells, GENES)
    found = read((table.T if genes_as_rows else table).to_csv())
    assert list(found.obs_names) == cells
    np.testing.assert_array_equal(found.X.toarray(), table)
