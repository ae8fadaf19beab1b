"""Signs that the values are not what clustering assumes, each with the call that fixes it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._genes.features import are_controls, are_spike_ins, has_gene_type, has_other_type
from .._genes.lookup import GeneLookup
from .._messages import notice, some, warn
from .._numerics.matrix.expression import LARGEST_LOG, GeneStats, Summary, summarise
from .._numerics.matrix.rows import Rows
from .._options import option
from .arguments import in_memory
from .source import Source, first_cells, with_names

_FEATURE_COLUMNS = "feature_types", "feature_type", "modality"
_LARGE_FOR_SCALED = 200
_MIN_PART, _MIN_PART_CELLS = 0.01, 5


def _other_features(genes: GeneLookup) -> Iterator[tuple[np.ndarray, pd.Series, str]]:
    """Yield by each sign those that are no genes, what they are, and how that is known."""
    for column in filter(genes.has_column, _FEATURE_COLUMNS):
        kinds = pd.Series(genes.values(column), dtype=object)
        if has_gene_type(kinds).any():  # CELLxGENE has biotypes there
            yield has_other_type(kinds), kinds, f"features that var[{column!r}] marks as"
    names = genes.tables[0].index
    flagged = are_controls(names) | are_spike_ins(names)
    yield flagged, names.to_series(), "controls and spike-ins, such as"


def genes_only(source: Source, mask_var: Any = None) -> np.ndarray:
    """Return the user's mask, or else one without antibodies, peaks, controls and the like."""
    mask = source.mask(mask_var)
    for flagged, kinds, sign in _other_features(source):
        if not ((others := mask & flagged).any() and (mask & ~flagged).any()):
            continue
        found = f"{others.sum():,} {sign} {some(kinds[others].unique())}"
        if mask_var is not None:
            warn(f"mask_var holds {found}, which may drown the genes. Take them out of it.")
        else:
            notice(f"left out {found}")
            mask = mask & ~others
    return mask


def further_genes(source: Source, adata: AnnData) -> np.ndarray:
    """Return the names of the genes that `.raw` has beyond all those of `source`."""
    if source.use_raw or adata.raw is None or adata.raw.shape[1] <= len(source.var):
        return np.array([], object)
    names = (var := with_names(in_memory(adata.raw.var))).index
    if not source.var.index.isin(names).all():
        return np.array([], object)
    raw = GeneLookup(names.to_numpy(object), [var, source.var])
    is_other = np.any([flagged for flagged, *_ in _other_features(raw)], axis=0)
    return names[~is_other & ~names.isin(source.var.index)].to_numpy(object)


def _were_scaled_by_gene(rows: Rows, summary: Summary) -> bool:
    """Expression that was z-scored, unlike components or simulations, whose values never tie."""
    sample = first_cells(rows)
    if summary.scale == "scaled":
        dense = sample[:, :: max(sample.shape[1] // 200, 1)].toarray()
        return len(dense) > 10 and np.median((dense == dense.min(axis=0)).mean(axis=0)) > 0.3
    stats = GeneStats.of(sample)
    common = (stats.detected > 0.05 * sample.shape[0]) & (stats.detected < 0.9 * sample.shape[0])
    return common.sum() >= 20 and np.quantile(abs(stats.sd[common] - 1), 0.75) < 0.1


def _is_scaled(matrix: Any) -> bool:
    """Return whether the first cells' values are negative somewhere, or were scaled by gene."""
    summary = summarise(rows := Rows(first_cells(Rows(matrix))))
    if summary.scale in ("scaled", "counts"):
        return summary.scale == "scaled"
    return _were_scaled_by_gene(rows, summary)


def unscaled_source(adata: AnnData) -> Source:
    """Return `X` or, if that was scaled, the values from before: counts in a layer, or `.raw`."""
    source, has_others = Source.of(adata), any(adata.layers) or adata.raw is not None
    if has_others and min(adata.shape) and _is_scaled(source.matrix):
        for other in (own for own in Source.every(adata) if not _is_scaled(own.matrix)):
            notice(
                f"X looks scaled, so {other.place} is used. To cluster X as it is, pass "
                f"{option('log', False)}"
            )
            return other
    return source


def _scaled(rows: Rows, summary: Summary) -> str | None:
    if summary.scale == "counts":
        return None
    if (
        summary.lowest < 0
        and summary.highest > _LARGE_FOR_SCALED
        and summary.totals.mean() > _LARGE_FOR_SCALED
    ):
        return (
            f"The values run from {summary.lowest:g} to {summary.highest:g} and were not "
            "logged, because some are negative. If they are corrected counts, clip them at 0."
        )
    if not _were_scaled_by_gene(rows, summary):
        return None
    return (
        "The values look scaled, which gives barely detected genes as much weight as markers, "
        "and poor clusters. Cluster the counts, or the values before sc.pp.scale. If you mean to "
        f"cluster these, pass {option('log', False)}."
    )


def _mixed_scales(summary: Summary) -> np.ndarray | None:
    """The cells that look logged, if others clearly are not."""
    maxima, least = summary.maxima, max(_MIN_PART * len(summary.maxima), _MIN_PART_CELLS)
    small = ~summary.whole & (maxima <= LARGEST_LOG)
    counts, large = summary.whole & (maxima >= 4), maxima > LARGEST_LOG
    if small.sum() < least:
        return None
    if counts.sum() >= least and small.sum() > 0.9 * (~summary.whole).sum():
        return small
    apart = large.sum() >= least and np.quantile(maxima[large], 0.05) > 4 * np.quantile(
        maxima[small], 0.95
    )
    return small if apart else None


def diagnose(adata: AnnData, rows: Rows, summary: Summary, log: bool | str) -> None:
    """Refuse cells on mixed scales and warn of scaled ones, unless the user has chosen `log`."""
    if log != "auto":
        return
    if (logged := _mixed_scales(summary)) is not None:
        cells = np.flatnonzero(logged)[:3]
        names = adata.obs_names[cells if rows.cells is None else rows.cells[cells]]
        raise ValueError(
            f"The cells are on mixed scales: {logged.sum():,} of {len(logged):,}, such as "
            f"{some(names)}, look logged or scaled, and others do not. They would cluster by that. "
            "Join the samples as counts, or undo sc.pp.log1p on those cells with numpy.expm1. If "
            f"they are on one scale, pass {option('log', True)} or {option('log', False)}."
        )
    if message := _scaled(rows, summary):
        warn(message)
