"""A gene is the same gene under any of its names, in lists, projections and enrichment."""

from pathlib import Path

import numpy as np
import pytest
import scanpy as sc

import sc_impacc as si
from sc_impacc._genes.identity import ensembl_genes, gene_key, match_genes
from sc_impacc._genes.synonyms import mouse_symbol


@pytest.mark.parametrize(
    "names",
    [
        "JCHAIN IGJ Igj Jchain ENSG00000132465 ENSG00000132465.11 hg19_IGJ ENSMUSG00000067149",
        "SEPTIN2 SEPT2 Sept2 GRCh38_SEPTIN2",
        "INS Ins2 mm10___Ins1",
        "HLA-DRB1 HLA.DRB1 H2-Eb1",
        "DDX58 RIGI",
    ],
)
def test_all_names_of_a_gene_have_one_key(names):
    assert len(set(map(gene_key, names.split()))) == 1


def test_present_genes_never_share_a_key():
    genes = ensembl_genes().query("species == 'human'")["symbol"].str.upper().unique()
    genes = [gene for gene in genes if "." not in gene]
    assert list(map(gene_key, genes)) == genes


def test_the_very_name_is_matched_first_and_no_gene_twice():
    found = match_genes(
        np.array(["Ins1", "INS", "Ins2", "x"], object), np.array(["INS", "y"], object)
    )
    assert list(found) == [-1, 0, -1, -1]


def test_the_table_is_small_and_not_read_for_clustering():
    assert (Path(si.__file__).parent / "_genes/data/ensembl.tsv.xz").stat().st_size < 1.5e6
    before = ensembl_genes.cache_info()
    si.get.clusters(si.tl.impacc(sc.datasets.pbmc68k_reduced().raw.to_adata(), copy=True))
    match_genes(np.array(["A", "B"], object), np.array(["B"], object))
    assert ensembl_genes.cache_info() == before


@pytest.fixture(scope="module")
def blood():
    return si.tl.impacc(sc.datasets.pbmc68k_reduced().raw.to_adata(), copy=True)


def under_ids(cells):
    genes = ensembl_genes().query("species == 'human'")
    ids = {gene_key(s): f"ENSG{n:011}.2" for s, n in genes[["symbol", "number"]].to_numpy()}
    cells = cells.copy()
    cells.var_names = [ids.get(gene_key(name), name) for name in cells.var_names]
    return cells


@pytest.mark.slow
def test_cells_under_ids_alone_are_named_and_tested_alike(blood):
    sets, both = {"B cell": ["CD79A", "CD79B", "MS4A1", "IGJ"]}, (blood.copy(), under_ids(blood))
    first, second = (si.tl.annotate(cells, copy=True).obs["impacc_type"] for cells in both)
    assert np.mean(first.astype(str) == second.astype(str)) > 0.99
    first, second = (si.tl.kegg(cells, gene_sets=sets) for cells in both)
    assert first["overlap"].item() == second["overlap"].item() > 1


@pytest.mark.parametrize("labels", ["bulk_labels", None])
@pytest.mark.slow
def test_a_mouse_query_takes_a_human_reference_under_ids(blood, labels):
    expected = si.tl.project(blood[:200], blood, labels=labels, copy=True).obs["impacc"]
    query = blood[:200].copy()
    query.var_names = [mouse_symbol(name) for name in query.var_names]
    query.var_names_make_unique()
    si.tl.project(query, under_ids(blood), labels=labels)
    assert np.mean(query.obs["impacc"] == expected) > 0.95
