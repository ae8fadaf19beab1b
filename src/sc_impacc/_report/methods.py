"""A paragraph on how a result was made, in words fit for a paper."""

from .. import get
from .._clustering.settings import Settings
from .._conditions.record import ENTRY_KEY, Comparison
from .._copy_number.record import has_copy_number, stored_copy_number
from .._inputs.marks import QC_KEY
from .._qc.record import methods_sentence
from .._result import StoredResult

_CITATION = (
    "Gan & Allen, Fast and Interpretable Consensus Clustering via Minipatch Learning, "
    "arXiv:2110.02388"
)
_FLAVOURS = {
    "paper": "as published",
    "vote": "in a variant in which every cell votes in every minipatch",
}
SCALES = {"counts": "counts", "linear": "unlogged values", "logged": "logged values"}
SCALES |= {"scaled": "scaled values"}
# Those options whose stored value is the one that was given, and not one that the run worked out.
_OPTIONS = {
    "scale_genes": "scaling of each gene",
    "min_cells": "the fewest cells that must have a gene",
    "metric": "the distance within a minipatch",
    "linkage": "the linkage within a minipatch",
    "gene_test": "the test of genes",
    "max_patches": "the most minipatches",
    "support_fraction": "the share of a minipatch's genes that score",
    "adapt_cells": "adaptive sampling of cells",
    "adapt_genes": "adaptive sampling of genes",
    "sampling": "the sampling scheme",
    "burn_in_epochs": "the epochs of burn-in",
    "important_sd": "the standard deviations by which an important gene exceeds the mean score",
    "pool_size": "the most cells from which minipatches are drawn",
    "n_components": "the number of components",
    "method": "the final clustering",
    "final_linkage": "the final linkage",
    "max_likeness": "the likeness under which a split is favoured",
}
_VALUES = {
    "True": "on",
    "False": "off",
    "ee": "exploitation and exploration",
    "prob": "by weight alone",
    "callable": "the user's own",
    "kmedoids": "k-medoids",
    "kruskal": "Kruskal-Wallis",
}


def _values(stored: StoredResult) -> str:
    params = stored.params
    steps = [f"scaled to a total of {params.depth:,.0f} a cell"] if params.depth else []
    if params.log:
        steps.append("transformed by log2(1 + x)")
    return (
        f"The {SCALES[params.scale]} of {stored.genes.table['used'].sum():,} genes were "
        f"{' and '.join(steps) or 'used as given'}."
    )


def _space(stored: StoredResult) -> list[str]:
    params, sentences = stored.params, []
    if params.use_rep:
        name = params.use_rep.removeprefix("X_")
        sentences.append(f"Cells were compared in an embedding that was supplied (“{name}”).")
    elif params.space_key:
        sentences.append(
            "A first round of minipatches weighed the genes, and a second clustered the cells in "
            "principal components of the weighted genes."
        )
    if not params.batch_keys:
        return [*sentences, "No batch effects were corrected here."]
    columns = " and ".join(f"“{key}”" for key in params.batch_keys)
    if stored.is_mapped:
        how = "by moving each batch onto the reference's groups of similar cells"
    elif params.space_key:
        how = (
            "by scoring genes within batches, and by removing each batch's offset within soft "
            "groups of similar cells, much as Harmony does; expression values were not changed"
        )
    else:
        how = "by scoring genes within batches"
    return [*sentences, f"Batch effects of {columns} were corrected {how}."]


def _cut(stored: StoredResult) -> str:
    count, params = len(stored.names), stored.params
    clusters = f"{count} cluster{'s' * (count > 1)}"
    if stored.is_foreign:
        return f"The {count} groups shown are those of “{stored.key}”, which were made elsewhere."
    if (column := stored.entry.get("projection", {}).get("labels")) and not stored.has_drawn_labels:
        return (
            f"The cells were given the labels of a reference (“{column}”) by an ensemble of linear "
            "discriminants, whose probabilities were calibrated on held-out reference cells."
        )
    if stored.is_mapped:
        return f"The cells fell into {clusters} of the reference."
    who = "given by the user" if params.is_k_given else "chosen by the method"
    if params.is_curated or not stored.is_as_cut:
        return f"The number of clusters was {who}, and some were split or merged, to give {count}."
    return f"The number of clusters, {count}, was {who}."


def _naming(types: StoredResult) -> str:
    record = types.entry.get("naming", {})
    if column := record.get("labels"):
        return (
            "Each of the tree's finest groups was named by the label that most of its cells, or "
            f"of its closest relatives, had in “{column}”."
        )
    source = "the user's lists"  # whose stored description has the name of a file
    if record["source"] == "the built-in lists":
        source = f"sc-impacc's built-in, model-written lists for the {record['organism']}"
    return (
        f"Cell types were named from marker genes, by {source}: each of the tree's finest groups "
        "took the finest type that won a majority of comparisons, in which the listed genes were "
        "weighted at random."
    )


def _copy_number(is_given: bool) -> str:
    normal = "that the user named" if is_given else "that were found in the data"
    return (
        "Copy number was inferred from the mean expression of each chromosome arm in groups of "
        f"cells, against normal cells {normal}. Each cell was then compared with the clones."
    )


def _comparison(result: Comparison) -> str:
    return (
        f"Conditions were compared in the groups of “{result.entry['params']['key']}”, with "
        f"samples as replicates: {result.design_text()}. Abundance was tested on log shares, less "
        "the median group's change, by a moderated t-test. Genes were tested on sums by sample, "
        "by voom (Law et al. 2014) and a moderated t-test (Smyth 2004), in each group and each "
        "branch of related groups. False discovery rates were controlled at 5% over the groups for "
        "abundance, and over the whole tree for genes (Benjamini and Bogomolov 2014)."
    )


def _changed_options(stored: StoredResult) -> list[str]:
    now, usual = stored.entry["params"], Settings.of_flavor(flavor=stored.entry["params"]["flavor"])
    changed = [
        f"{words} ({_VALUES.get(str(now[name]), now[name])})"
        for name, words in _OPTIONS.items()
        if name in now and now[name] != getattr(usual, name)
    ]
    return [f"These differed from the defaults: {'; '.join(changed)}."] if changed else []


def methods(stored: StoredResult, types: StoredResult | None, n_given: int) -> str:
    """Return the paragraph. `types` has the names of `tl.annotate`, and a reader gave `n_given`."""
    params = stored.params
    how = "mapped onto a reference that was clustered" if stored.is_mapped else "clustered"
    sentences = [methods_sentence(get.qc(stored.adata))] if QC_KEY in stored.adata.uns else []
    sentences += [
        f"{len(stored.cells):,} cells were {how} with sc-impacc {stored.entry['version']}, which "
        f"implements minipatch consensus clustering (IMPACC; {_CITATION}), "
        f"{_FLAVOURS[stored.entry['params']['flavor']]}, with the random seed {params.rng}.",
        _values(stored),
    ]
    if len(params.restrict_to):
        column, *groups = params.restrict_to
        sentences.append(f"Only the cells whose “{column}” is {' or '.join(groups)} took part.")
    levels = f" on {len(stored.levels)} levels of the tree" if len(stored.levels) > 1 else ""
    sentences += _space(stored)
    sentences.append(f"The consensus is that of {sum(stored.levels)} minipatches{levels}.")
    if types is not stored:
        sentences.append(_cut(stored))
    sentences += [_naming(types)] if types else []
    if has_copy_number(stored.adata):
        sentences.append(_copy_number(stored_copy_number(stored.adata)["is_given"]))
    if ENTRY_KEY in stored.adata.uns:
        sentences.append(_comparison(Comparison.of(stored.adata)))
    if n_given:
        sentences.append(f"The user named {n_given} of the clusters.")
    return " ".join(sentences + _changed_options(stored))
