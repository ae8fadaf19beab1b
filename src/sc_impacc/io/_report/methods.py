"""A paragraph on how a result was made, for a paper."""

from ..._stored import Stored
from ...tl._impacc import default_settings

_CITATION = (
    "Gan & Allen, Fast and Interpretable Consensus Clustering via Minipatch Learning, "
    "arXiv:2110.02388"
)
# Those whose stored value is the one that was given, and not one that the run worked out.
_PLAIN_OPTIONS = (
    *("normalize", "scale_genes", "min_cells", "metric", "linkage", "gene_test", "max_patches"),
    *("support_fraction", "adapt_cells", "adapt_genes", "sampling", "burn_in_epochs"),
    *("important_sd", "pool_size", "n_components", "method", "final_linkage", "max_likeness"),
)


def _changed_options(stored: Stored) -> list[str]:
    usual = default_settings(flavor=stored.options["flavor"])
    now = stored.options
    return [f"{n}={now[n]}" for n in _PLAIN_OPTIONS if n in now and now[n] != getattr(usual, n)]


def _cut(stored: Stored) -> str:
    count, table = len(stored.names), stored.evidence
    if stored.is_foreign:
        return f"The {count} groups shown are those of the column {stored.key}, made elsewhere."
    if stored.annotation is not None:
        source = stored.naming.get("source", "marker lists")
        return f"The leaves of the tree were named from {source}, which gave {count} groups."
    if (column := stored.projection.get("labels")) and not stored.has_drawn_labels:
        return (
            f"The cells were given the labels of a reference ({column}) by an ensemble of linear "
            "discriminants, whose probabilities were calibrated on held-out reference cells."
        )
    is_chosen = table is not None and table["n_clusters"][table["chosen"]].iloc[0] == count
    if is_chosen and stored.is_as_cut:
        return f"The method chose {count} cluster{'s' * (count > 1)}."
    return f"The tree was cut or curated into {count} cluster{'s' * (count > 1)}."


def methods(stored: Stored) -> str:
    params, options = stored.params, stored.options
    how = "mapped onto a reference that was clustered" if stored.is_mapped else "clustered"
    sentences = [
        f"{len(stored.cells):,} cells were {how} with sc-impacc {stored.version}, which implements "
        f"minipatch consensus clustering (IMPACC; {_CITATION}), in its {options['flavor']} "
        f"flavour, with seed {params.rng}."
    ]
    source = "adata.raw" if params.use_raw else f"the layer {params.layer}" if params.layer else "X"
    steps = [f"scaled to a total of {params.depth:,.0f} a cell"] * bool(params.depth)
    steps += ["transformed by log2(1 + x)"] * bool(params.log)
    sentences.append(
        f"The values of {stored.genes['used'].sum():,} genes, from {source}, were "
        f"{' and '.join(steps) or 'used as given'}."
    )
    if len(params.restrict_to):
        column, *groups = params.restrict_to
        sentences.append(f"Only the cells of {column} {', '.join(groups)} took part.")
    if params.batch_keys:
        sentences.append(f"Batch effects of {' and '.join(params.batch_keys)} were corrected.")
    if params.use_rep:
        sentences.append(f"Cells were compared in the embedding {params.use_rep}.")
    levels = f" on {len(stored.levels)} levels" * (len(stored.levels) > 1)
    sentences += [f"The consensus is that of {sum(stored.levels)} patches{levels}.", _cut(stored)]
    if changed := _changed_options(stored):
        sentences.append(f"Other options were {', '.join(changed)}.")
    return " ".join(sentences)
