"""Marker files as people have them: each is read as it was meant, or refused."""

import gzip
import json
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scanpy as sc

import sc_impacc as si
from sc_impacc._naming.lists.loading import load_markers
from sc_impacc.cli import main
from tests.helpers import planted

KNOWN = {
    *("CD3D", "CD3E", "CD2", "CD4", "CD8A", "MS4A1", "CD79A", "CD19", "LYZ", "CD14"),
    *("SEPT1", "PVALB", "SST", "VIP", "NPY", "CALB2"),
}
T_AND_B = {"T cell": "CD3D CD3E", "B cell": "MS4A1 CD79A"}
CORTEX = {"Pvalb": "CD2 CD4", "Sst": "NPY LYZ CD14", "Vip": "CALB2 CD19"}


def read(path, content, tissue=None):
    if isinstance(content, str):
        path.write_text(content, "utf-8")
    table = load_markers(path, tissue, KNOWN, "human")
    genes = table[table["gene"] != ""]
    signed = genes["upper"] + np.where(genes["is_negative"], "-", "")
    return signed.groupby(genes["type"]).agg(" ".join).to_dict(), table


def sorted_lists(lists):
    return {kind: sorted(genes.split()) for kind, genes in lists.items()}


AS_T_AND_B = {
    "R's ticks": '"T cell" "B cell"\n"CD3D" 1 0\n"CD3E" 1 0\n"MS4A1" 0 1\n"CD79A" 0 1\n',
    "R's ticks, with tabs": "T cell\tB cell\nCD3D\t1\t0\nCD3E\t1\t0\nMS4A1\t0\t1\nCD79A\t0\t1\n",
    "Seurat": "p_val\tavg_log2FC\tp_val_adj\tcluster\tgene\nCD3D\t1e-79\t2\t1e-75\tT cell\tCD3D\n"
    "CD3E\t1e-70\t2\t1e-66\tT cell\tCD3E\nMS4A1\t0\t3\t0\tB cell\tMS4A1\n"
    "CD79A\t0\t3\t0\tB cell\tCD79A\nCD3E.1\t0.01\t1\t1\tB cell\tCD3E\n",
    "R's numbered rows": '"cluster" "gene"\n"1" "T cell" "CD3D"\n"2" "T cell" "CD3E"\n'
    '"3" "B cell" "MS4A1"\n"4" "B cell" "CD79A"\n',
    "presto": "feature,group,avgExpr,logFC,auc,padj\nCD3D,T cell,2,1.5,.9,0\nCD3E,T cell,2,1,.8,0\n"
    "MS4A1,B cell,2,2,.9,0\nCD79A,B cell,2,2,.9,0\n",
    "CellMarker 1": "speciesType\ttissueType\tcellType\tcellName\tgeneSymbol\n"
    "Human\tBlood\tNormal cell\tT cell\t[CD3D, CD3E]\n"
    "Human\tBlood\tNormal cell\tB cell\tMS4A1, [CD79A]\n",
    "ticks with NA": "gene,T cell,B cell\nCD3D,1,NA\nCD3E,1,NA\nMS4A1,NA,1\nCD79A,NA,1\n",
    "plus and minus": "gene,T cell,B cell\nCD3D,+,-\nCD3E,++,\u2212\nMS4A1,-,+\nCD79A,-,+\n",
    "yes and no": "Marker;T cell;B cell;source\nCD3D;yes;no;Smith\nCD3E;Yes;no;\n"
    "MS4A1;no;yes;Li 2020\n"
    "CD79A;no;YES;\n",
    "ticks and remarks": "My panel\ngene,note,T cell,B cell\nCD3D,part of the TCR,x,\n"
    "CD3E,,\u2713,\n"
    "MS4A1,is CD20,,x\nCD79A,,,x\n",
    "colons under a title": "Markers of blood, from the lab\n\nT cell: CD3D, CD3E\n"
    "B cell: MS4A1, CD79A\n",
    "a title with a colon": "Source: our own notes\n- T cell: CD3D and CD3E.\n"
    "- B cell: MS4A1 (CD20), CD79A\n",
    "wrapped lists": "T cell:\n  CD3D,\n  CD3E\nB cell:\n- MS4A1\n- CD79A\n",
    "blocks": "T cell\nCD3D\nCD3E\n\nB cell\nMS4A1\nCD79A\n",
    "brackets": "T cell (CD3D, CD3E)\nB cell (MS4A1, CD79A)\n",
    "as in cytometry": "T cell: CD3D+CD3E+\nB cell: CD79A+MS4A1+\n",
    "brackets and colons": "T cell (CD3D, CD3E)\nB cell: CD79A+MS4A1+\n",
    "species of any spelling": "species,type,gene\nall,T cell,CD3D\nH. sapiens,T cell,CD3E\n"
    "Human,B cell,MS4A1\n,B cell,CD79A\nM. musculus,B cell,CD19\nrat,T cell,CD2\n",
    "dashes": "T cell - CD3D CD3E\nB cell \u2013 MS4A1 CD79A\n",
    "R's vectors": 'T cell = c("CD3D", "CD3E")\nB cell = c("MS4A1", "CD79A")\n',
    "Python's lists": "cell_type,markers\nT cell,\"['CD3D', 'CD3E']\"\n"
    "B cell,\"['MS4A1', 'CD79A']\"\n",
    "Markdown": "| Cell type | Markers |\n|---|---|\n| T cell | CD3D, CD3E |\n"
    "| B cell | MS4A1, CD79A |\n",
    "rows with remarks": "T cell,CD3D,CD3E,from the old paper\nB cell,MS4A1,CD79A,to be checked\n",
    "columns with remarks": "T cell,B cell,notes\nCD3D,MS4A1,ask the core\nCD3E,CD79A,\n",
    "columns with ticks beside": "T cell,B cell,state\nCD3D,MS4A1,checked\nCD3E,CD79A,checked\n",
    "columns under a title": "Table S1\n\nT cell,B cell\nCD3D,MS4A1\nCD3E,CD79A\n,\n"
    "From a paper we like\n",
    "a repeated header": "type,gene\nT cell,CD3D\nT cell,CD3E\ntype,gene\nB cell,MS4A1\n"
    "B cell,CD79A\n",
    "genes that run on by one": "cell type,markers\nT cell,CD3D,CD3E\nB cell,MS4A1,CD79A\n",
}


@pytest.mark.parametrize("layout", AS_T_AND_B)
def test_a_layout_gives_its_lists(tmp_path, layout, capsys):
    assert sorted_lists(read(tmp_path / "m.txt", AS_T_AND_B[layout])[0]) == sorted_lists(T_AND_B)
    assert "read 2 types and 4 genes from m.txt (" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("heading", "up", "down"),
    [
        *((name, "1.5", "-2") for name in ("logFC", "log2FC", "avg_log2FC", "Log2 Fold Change")),
        *(("fold change", "2.5", down) for down in ("0.4", "-2.5")),
        ("log2FC", '"1,5"', '"\u22120,5"'),
        ("regulation", "up", "down"),
    ],
)
def test_genes_that_are_down_speak_against_a_type(tmp_path, heading, up, down):
    text = f"cluster,gene,{heading}\nT,CD3D,{up}\nT,LYZ,{down}\n"
    assert read(tmp_path / "m.csv", text)[0] == {"T": "CD3D LYZ-"}


@pytest.mark.parametrize(
    "text",
    [
        "Pvalb,CD2,CD4\nSst,NPY,LYZ,CD14\nVip,CALB2,CD19\n",
        'Pvalb,"CD2, CD4"\nSst,"NPY, LYZ, CD14"\nVip,"CALB2, CD19"\n',
        "Pvalb,Sst,Vip\nCD2,NPY,CALB2\nCD4,LYZ,CD19\n,CD14,\n",
        "Pvalb: CD2, CD4\nSst: NPY, LYZ, CD14\nVip: CALB2, CD19\n",
        "".join(f"{kind},{gene}\n" for kind in CORTEX for gene in CORTEX[kind].split()),
    ],
)
def test_types_that_are_named_after_genes(tmp_path, text):
    assert read(tmp_path / "m.csv", text)[0] == CORTEX


@pytest.mark.parametrize(
    "text",
    [
        "# blood\n>T cell\nexpressed: CD3D,\n CD3E # both\nreferences: https://a.org/b\n\n"
        ">CD4 T\nexpressed: CD4\nnot expressed: CD8A\nsubtype of: T cell\ntissue: blood\n",
        "High-hierarchy cell types,Low-hierarchy cell types,Description,Cell Ontology ID,"
        'Curated markers\nT cell,T cell,"cells of the thymus, with CD2",CL:0000084,"CD3D, CD3E"\n'
        'T cell,CD4 T,helpers that lack CD19,CL:0000624,"CD4, CD8A low"\n',
        "Cell type,Subtype,Markers,Negative markers\nT cell,,CD3D CD3E,\n,CD4 T,CD4,CD8A\n",
    ],
    ids=["Garnett", "CellTypist", "two columns"],
)
def test_a_hierarchy_is_used(tmp_path, text):
    lists, table = read(tmp_path / "m.txt", text)
    assert lists == {"T cell": "CD3D CD3E", "CD4 T": "CD4 CD8A-"}
    assert set(table["parent"][table["type"] == "CD4 T"]) - {""} == {"T cell"}


@pytest.mark.parametrize("tissue", ["Blood", "peripheral blood"])
def test_either_of_cellmarkers_tissues_can_be_picked(tmp_path, tissue):
    text = (
        "species,tissue_class,tissue_type,cell_type,cell_name,marker,Symbol\n"
        "Human,Blood,Peripheral blood,Normal cell,T cell,CD3,CD3D\n"
        "Human,Brain,Cortex,Normal cell,Neuron,NPY,NPY\n"
    )
    assert read(tmp_path / "m.csv", text, tissue)[0] == {"T cell": "CD3D"}


@pytest.mark.parametrize(
    "text",
    [
        "Dear all,\nthe meeting is on Monday, at ten.\nBest wishes\n",
        "CD3D\nCD3E\nMS4A1\n",
        "Pvalb,CD2,CD4\nSst,NPY,LYZ\nVip,CALB2,CD19\n",
        "gene,T,B\nCD3D,3.21,0.02\nMS4A1,0.11,2.75\nLYZ,0.4,0.3\n",
        "gene,cell1,cell2\nCD3D,12,0\nMS4A1,0,7\n",
        "gene,p_val,avg_log2FC\nCD3D,1e-9,2.1\nCD3E,1e-7,1.4\n",
        "gene,score\nCD3D,0.5\nCD3E,0.25\n",
        "gene,description\nCD3D,part of the receptor\nMS4A1,a membrane protein\nLYZ,an enzyme\n",
        "cell,cluster\nAAACATACAACCAC-1,0\nAAACATTGAGCTAC-1,1\n",
        "cell_type,gene\nT cell,see the paper\nB cell,to be done\n",
    ],
)
def test_what_is_no_list_is_refused_with_its_rows_and_the_layouts(tmp_path, text):
    with pytest.raises(
        ValueError, match=r"(?s)m\.csv holds no genes.*starts with.*Garnett"
    ) as info:
        read(tmp_path / "m.csv", text)
    assert text.split(",")[0].split("\n")[0] in str(info.value)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.yaml", "T cell: [CD3D]\nB cell: [MS4A1, CD79A]\nT cell: [CD3E]\n"),
        ("m.yaml", "- T cell: [CD3D]\n- B cell: MS4A1, CD79A\n- T cell: CD3E\n"),
        ("m.json", '{"T cell": ["CD3D"], "B cell": ["MS4A1", "CD79A"], "T cell": ["CD3E"]}'),
    ],
)
def test_a_type_given_twice_keeps_both_lists(tmp_path, name, text):
    with pytest.warns(UserWarning, match="gives 'T cell' twice"):
        assert read(tmp_path / name, text)[0] == T_AND_B


def test_a_word_among_ticks_is_refused_and_loses_no_type(tmp_path):
    with pytest.raises(ValueError, match="'T' holds ticks, but 'maybe' in the row 'CD2'"):
        read(tmp_path / "m.csv", "gene,T,B\nCD3D,1,0\nCD3E,1,0\nCD2,maybe,0\nCD19,0,1\n")


def test_aliases_and_a_wrapper_are_followed(tmp_path):
    text = "title: mine\ncell_types:\n  T: &t [CD3D, CD3E]\n  Th: [*t, CD4]\n"
    assert read(tmp_path / "m.yml", text)[0] == {"T": "CD3D CD3E", "Th": "CD3D CD3E CD4"}


def aliases():
    lines = [f"l{n}: &l{n} [{', '.join([f'*l{n - 1}'] * 9)}]" for n in range(1, 12)]
    return "\n".join(["l0: &l0 [CD3D, CD3E]", *lines])


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("m.yaml", aliases(), "aliases are written out"),
        ("m.yaml", "a: &a [*a]", "recursive"),
        ("m.yaml", "T: " + "[" * 100_000, "recursion"),
        ("m.json", "[" * 100_000 + "]" * 100_000, "recursion"),
        ("m.json", json.dumps({"T": ["CD3D"] * 2_000_001}), "over 5 MB"),
        ("m.csv", "1," * 31_000_000, "over 50 MB"),
    ],
    ids=lambda given: given[:12],
)
def test_limits(tmp_path, name, text, words):
    with pytest.raises(ValueError, match=f"Cannot read {name}.*{words}"):
        read(tmp_path / name, text)


def test_a_small_file_that_unpacks_beyond_the_limit(tmp_path):
    (path := tmp_path / "m.json.gz").write_bytes(gzip.compress(b" " * 60_000_000, 1))
    with pytest.raises(ValueError, match="over 5 MB"):
        read(path, None)


def test_a_stray_cell_far_out_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("cell_type", "gene"), *[("T cell", "CD3D")] * 3000, ("B cell", "CD19")]:
        book.active.append(row)
    book.active["XFD7"] = "LYZ"
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(ValueError, match="line 7 reaches far to the right"):
        read(tmp_path / "m.xlsx", None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("T cell: CD3D, CD3E\nB cells have MS4A1 and CD79A\n", "Line 2 .*'B cells have"),
        ("T cell\nCD3D\nCD3E\nMonocyte\nLYZ\n", "Line 4 .*'Monocyte'"),
        ("NK cell: CD3D-CD2+\n", "'CD3D-CD2' is no gene, but several"),
        (
            "Blood ASCT+B table,,,,\nAuthor:,A. Author,,,\nAS/1,AS/1/ID,CT/1,BGene/1,BGene/2\n"
            "blood,UBERON:0000178,T cell,CD3D,CD3E\nblood,UBERON:0000178,B cell,MS4A1,CD79A\n",
            "(?s)starts with.*ASCT",
        ),
        ("AS/1,CT/1,BGene/1\nblood,monocyte,LYZ\nblood,thymocyte,CD2\n", "starts with"),
        ("g," + "c," * 900 + "\n" + ("CD2," + "0,1,7," * 300 + "\n") * 60, "starts with"),
    ],
    ids=range(6),
)
def test_what_is_not_fully_understood_is_shown(tmp_path, text, words):
    with pytest.raises(ValueError, match=words):
        read(tmp_path / "m.csv", text)


def test_our_own_tables_are_read_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = si.tl.impacc(planted((60, 50, 40)), 2, copy=True)
    cells.var_names = ["SEPT1", *cells.var_names[1:]]
    si.tl.split(cells, "0")
    cells.write_h5ad("in.h5ad")
    assert main(["report", "in.h5ad", "-o", "r.html", "--tables", ".", "--no-umap"]) == 0
    assert "'SEPT1" in (tmp_path / "markers.csv").read_text("utf-8")
    for name in "markers.csv", "clusters.csv":
        with warnings.catch_warnings(action="error", category=UserWarning):
            named = si.tl.annotate(cells, name, copy=True)
        assert list(named.obs["impacc_type"]) == list(cells.obs["impacc"])
        assert not len(named.uns["impacc_type"]["missing_markers"])
    pd.read_csv("clusters.csv").assign(name=["a", "b", "c"]).to_csv("names.csv", index=False)
    si.io.read_names(cells, "names.csv")
    assert set(cells.obs["impacc"]) == {"a", "b", "c"}


@pytest.mark.parametrize("form", ["long", "wide"])
@pytest.mark.slow
def test_scanpys_whole_table_names_the_cells(panel, form, capsys):
    cells = si.tl.impacc(panel("pbmc3k"), copy=True)
    logged = sc.pp.log1p(sc.pp.normalize_total(cells, copy=True), copy=True)
    sc.tl.rank_genes_groups(logged, "cell_type")
    table = sc.get.rank_genes_groups_df(logged, None)
    si.tl.annotate(
        cells, table if form == "long" else pd.DataFrame(logged.uns["rank_genes_groups"]["names"])
    )
    assert (
        np.mean(cells.obs["impacc_type"].astype(str) == cells.obs["cell_type"].astype(str)) > 0.75
    )
    assert (
        "20 best raised genes by 'scores'" if form == "long" else "first 20"
    ) in capsys.readouterr().err
