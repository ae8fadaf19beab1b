"""Scoring names against published labels by the Cell Ontology. The matches are model-labelled."""

from functools import cache

import numpy as np
import pandas as pd

from .common import data_folder, load

VERDICTS = ["right", "broader", "unknown", "wrong"]
TWELVE = (
    *("kang_full", "pbmc3k", "zheng_facs", "bassez_immune", "baron_human1", "baron_mouse"),
    *("brain466", "tasic_gaba", "han_gut", "puram", "tm_kidney", "tm_eight"),
)
SCTYPE_TISSUES = dict(
    zip(TWELVE, ["Immune system"] * 4 + ["Pancreas"] * 2 + ["Brain"] * 2, strict=False)
)
_LINEAGES = {
    "T and NK": ("CL:0000084", "CL:0000623"),
    "B": ("CL:0000945",),
    "myeloid": ("CL:0000766", "CL:0000451", "CL:0000235"),
    "endothelial": ("CL:0000115",),
    "neural": ("CL:0000540",),
    "glial": ("CL:0000125",),
    "endocrine": ("CL:0000163",),
    "epithelial": ("CL:0000066",),
    "stromal": ("CL:0002320", "CL:0000187"),
}
_EMPTY = {"", "unknown", "CL:0000000", "CL:0000255"}


@cache
def ontology():
    path = data_folder() / "markers" / "cell_ontology.tsv.gz"
    return pd.read_csv(path, sep="\t", index_col=0, keep_default_na=False)


def is_a(term, other):
    return term == other or other in ontology().at[term, "ancestors"].split()


def true_terms(name, labels):
    """For each cell, the terms that its published label allows, joined by "|", or NaN."""
    table = pd.read_csv(data_folder() / "markers" / "true_terms.csv").query("dataset == @name")
    return pd.Series(np.asarray(labels, object)).map(dict(table[["cell_type", "terms"]].to_numpy()))


def lineages_of():
    """For each of the twelve, the lineage of each published label that has one."""
    table = pd.read_csv(data_folder() / "markers" / "true_terms.csv").dropna(subset="terms")
    lineages = {name: {} for name in TWELVE}
    for name, label, terms in table[["dataset", "cell_type", "terms"]].to_numpy():
        for lineage, roots in _LINEAGES.items():
            if name in lineages and any(is_a(terms.split("|")[0], root) for root in roots):
                lineages[name].setdefault(str(label), lineage)
    return lineages


def sctype_terms():
    return dict(pd.read_csv(data_folder() / "markers" / "sctype_terms.csv").iloc[:, :2].to_numpy())


def judge(given, allowed):
    """A tie is right only if all its terms are, and broader if one is."""
    given = [term for term in given if term not in _EMPTY]
    if not given:
        return "unknown"
    n_right = sum(any(is_a(term, true) for true in allowed) for term in given)
    if n_right == len(given):
        return "right"
    holds_it = n_right or any(is_a(true, term) for term in given for true in allowed)
    return "broader" if holds_it else "wrong"


def verdict_shares(name, labels, names, terms):
    """The mean over the set's kinds of five cells or more. `terms` maps a type to its id."""
    pairs = pd.crosstab(true_terms(name, labels), np.asarray(names, object))
    pairs, shares = pairs[pairs.sum(axis=1) >= 5], pd.Series(0.0, VERDICTS)
    for allowed, row in pairs.iterrows():
        for text, count in row[row > 0].items():
            given = [terms.get(kind, "") for kind in text.split(" or ")]
            shares[judge(given, allowed.split("|"))] += count / row.sum() / len(pairs)
    return shares


def confirmed_types(name, labels, names, lists):
    """The types that hold five cells or more, most of which were published as that type."""
    terms, parents = (
        dict(lists[["cell_type", c]].to_numpy()) for c in ("ontology_term_id", "parent")
    )
    pairs = pd.crosstab(true_terms(name, labels), np.asarray(names, object)).stack()
    agreeing, held = (pd.Series(0, list(terms)) for _ in range(2))
    for (allowed, kind), count in pairs[pairs > 0].items():
        while kind in terms:
            held[kind] += count
            agreeing[kind] += count * is_a(allowed.split("|")[0], terms[kind])
            kind = parents[kind]
    return list(held.index[(agreeing >= 5) & (agreeing > held / 2)])


def clustered(name, seed):
    import sc_impacc as si

    batch_key = "batch" if name == "kang_full" else None
    return si.tl.impacc(load(name), rng=seed, batch_key=batch_key, copy=True)
