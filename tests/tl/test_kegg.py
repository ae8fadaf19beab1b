import gzip
import os
import ssl

import anndata as ad
import numpy as np
import pytest
import trustme
from scipy import stats

import sc_impacc as si
from sc_impacc._files.download import cache_folder
from sc_impacc._genes.gmt import read_gmt
from tests.helpers import FileServer, assert_same, contents

SETS = {
    "first type": [f"GENE{j}" for j in range(15)],
    "mixed": [f"gene{j}" for j in range(20, 120)] + ["not measured"],
    "no hit": ["Gene250", "Gene251"],
    "not tested": ["not measured"],
}
GMT = "".join(
    f"{term}\t\t" + "\t".join(genes) + "\t\t\r\n" for term, genes in SETS.items()
).encode()
HUMAN = "/geneSetLibrary?mode=text&libraryName=KEGG_2021_Human"


@pytest.fixture
def enrichr(server, monkeypatch):
    monkeypatch.setenv("SC_IMPACC_ENRICHR_URL", server.url)
    return server


def test_p_values_are_hypergeometric_and_every_tested_term_counts(adata):
    si.tl.impacc(adata, mask_var=np.arange(300) < 280)
    table = si.tl.kegg(adata, gene_sets=SETS)
    important = {int(name[4:]) for name in si.get.genes(adata).index}
    members = {"first type": set(range(15)), "mixed": set(range(20, 120)), "no hit": {250, 251}}
    p = {
        t: stats.hypergeom.sf(len(m & important) - 1, 280, len(m), len(important))
        for t, m in members.items()
    }
    adjusted = dict(zip(p, stats.false_discovery_control(list(p.values())), strict=True))
    assert list(table["term"]) == sorted(["first type", "mixed"], key=p.get)
    for row in table.itertuples():
        assert row.p_value == pytest.approx(p[row.term], rel=1e-9)
        assert row.p_adjusted == pytest.approx(adjusted[row.term], rel=1e-9)
        assert row.genes.split(";") == sorted(f"Gene{j}" for j in members[row.term] & important)
    assert_same(adata.uns["impacc"]["kegg"], table)


def test_by_cluster(clustered):
    table = si.tl.kegg(clustered, gene_sets=SETS, by_cluster=True)
    clusters = si.get.genes(clustered)["cluster"]
    assert table["cluster"].nunique() > 1
    for row in table.itertuples():
        genes = set(clusters.index[clusters == row.cluster])
        assert set(row.genes.split(";")) == genes & {gene.title() for gene in SETS[row.term]}
        assert row.p_value == pytest.approx(
            stats.hypergeom.sf(row.overlap - 1, 300, row.term_size, len(genes))
        )


def test_no_hits_give_an_empty_frame_that_can_be_saved(clustered, tmp_path):
    columns = list(si.tl.kegg(clustered, gene_sets=SETS))
    table = si.tl.kegg(clustered, gene_sets={"no hit": SETS["no hit"]})
    assert (len(table), list(table)) == (0, columns)
    clustered.write_h5ad(tmp_path / "a.h5ad")
    assert list(ad.read_h5ad(tmp_path / "a.h5ad").uns["impacc"]["kegg"]) == columns


def test_ids_of_another_organism_need_gene_symbols(clustered):
    expected = si.tl.kegg(clustered, gene_sets=SETS)
    clustered.var["zfin"] = clustered.var_names
    clustered.var_names = [f"ENSDARG{j:011}.1" for j in range(300)]
    with pytest.raises(ValueError, match=r"named by Ensembl ids.*gene_symbols"):
        si.tl.kegg(clustered, gene_sets=SETS)
    assert_same(si.tl.kegg(clustered, gene_sets=SETS, gene_symbols="zfin"), expected)


def test_a_gmt_file_is_its_dict_and_needs_no_network(clustered, tmp_path, enrichr):
    path = tmp_path / "sets.gmt"
    path.write_bytes(b"\xef\xbb\xbf" + GMT)
    assert_same(si.tl.kegg(clustered, gene_sets=str(path)), si.tl.kegg(clustered, gene_sets=SETS))
    with pytest.raises(FileNotFoundError, match="no gene-set file"):
        si.tl.kegg(clustered, gene_sets="missing.gmt")
    path.write_text("a,b,c\n")
    with pytest.raises(ValueError, match=r"Line 1 .* not GMT"):
        si.tl.kegg(clustered, gene_sets=path)
    assert not enrichr.requests


@pytest.mark.parametrize(
    ("options", "library"),
    [
        ({"organism": "human"}, "KEGG_2021_Human"),
        ({}, "KEGG_2019_Mouse"),  # "Gene0" is spelt as the mouse's genes are
        ({"gene_sets": "Other_2020"}, "Other_2020"),
    ],
)
def test_a_library_is_downloaded_once(clustered, enrichr, options, library):
    enrichr.files[HUMAN.replace("KEGG_2021_Human", library)] = GMT
    for _ in range(2):
        assert_same(si.tl.kegg(clustered, **options), si.tl.kegg(clustered, gene_sets=SETS))
    assert len(enrichr.requests) == 1


@pytest.mark.parametrize(
    "answer",
    [None, "stall", b"<html>\tdown\tsorry</html>", b"", (GMT[:50], len(GMT))],
    ids=["404", "stall", "page", "empty", "cut"],
)
def test_a_failed_download_says_how_to_pass_a_file_and_caches_nothing(clustered, enrichr, answer):
    enrichr.files[HUMAN], before = answer, contents(clustered)
    with pytest.raises(ConnectionError, match="GMT file's path"):
        si.tl.kegg(clustered, timeout=0.2)
    assert not [path for path in cache_folder().rglob("*") if path.is_file()]
    assert_same(contents(clustered), before)


def test_a_certificate_error_is_named_and_its_remedy_works(
    clustered, enrichr, monkeypatch, tmp_path
):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    with FileServer(tls) as secure:
        secure.files[HUMAN] = GMT
        monkeypatch.setenv("SC_IMPACC_ENRICHR_URL", secure.url)
        with pytest.raises(ConnectionError, match=r"certificate verify failed.*REQUESTS_CA_BUNDLE"):
            si.tl.kegg(clustered, organism="human")
        authority.cert_pem.write_to_path(tmp_path / "ours.pem")
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "ours.pem"))
        assert len(si.tl.kegg(clustered, organism="human")) == 2


def test_cached_files_follow_the_umask(clustered, enrichr):
    enrichr.files[HUMAN], before = GMT, os.umask(0o002)
    try:
        si.tl.kegg(clustered, organism="human")
    finally:
        os.umask(before)
    assert sorted(path.stat().st_mode & 0o777 for path in cache_folder().rglob("*")) == [
        0o664,
        0o775,
    ]


GMT_FORMS = {
    "plain": "Größe\tna\tGene1\tGene2\nb\thttp://x\tGene3\n",
    "no description": "Größe\tGene1\tGene2\nb\tGene3\n",
    "one description": "Größe\tGene1\tGene2\nb\tsome words\tGene3\n",
    "a gene describes": "Größe\tGene9\tGene1\tGene2\nb\t\tGene3\nc\t\tx\n",
    "weights": "Größe\t\tGene1,1.0\tGene2,0.5\nb\t\tGene3,1\n",
    "lists": "term\tgenes\nGröße\tGene1, Gene2\nb\tGene3\n",
    "spreadsheet": '"Größe"\t""\t"Gene1"\t Gene2 \r\t\t\t\rb\t\tGene3\t\r\x1a',
}


@pytest.mark.filterwarnings("ignore:.*read as Latin-1")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("form", GMT_FORMS)
def test_gmt_files_as_people_save_them(tmp_path, form, encoding):
    (path := tmp_path / "a.gmt").write_bytes(GMT_FORMS[form].encode(encoding))
    assert read_gmt(path).items() >= {"Größe": ["Gene1", "Gene2"], "b": ["Gene3"]}.items()


def test_what_is_doubtful_in_a_gmt_file_is_said(tmp_path):
    path = tmp_path / "a.gmt"
    for content, words in (
        (b"a\t\t2-Sep", "dates"),
        (b"a\t\tX\na\t\tY", "repeat"),
    ):
        path.write_bytes(content)
        with pytest.warns(UserWarning, match=words):
            read_gmt(path)
    path.write_bytes(gzip.compress(GMT)[:-9])
    with pytest.raises(ValueError, match="cut short"):
        read_gmt(path)
