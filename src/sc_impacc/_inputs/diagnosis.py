"""Signs that the values are not what clustering assumes, each with the call that fixes it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._genes.features import are_controls, are_spike_ins, has_gene_type, has_other_type
from .._messages import notice, some, warn
from .._numerics.matrix.expression import LARGEST_LOG, UNLOGGED, GeneStats, Summary, summarise
from .._numerics.matrix.rows import Rows
from .._options import option
from .arguments import Source, count_layers, in_memory, with_names

_CELLS_TO_JUDGE = 1000
_FEATURE_COLUMNS = "feature_types", "feature_type", "modality"
_LARGE_FOR_SCALED = 200
_MIN_PART, _MIN_PART_CELLS = 0.01, 5
# Barcodes are shallow under a fifth of the deep cells' counts, and empty if a fifth are so.
_SHALLOW, _MIN_SHALLOW_SHARE, _MOST_AMBIENT_COUNTS = 5, 0.2, 1000
_TOO_FEW_COUNTS, _WHOLE_TRANSCRIPTOME = 100, 5000
_AMBIENT_DISPERSION, _AMBIENT_GENES = 1.25, 100


def _other_features(source: Source, adata: AnnData) -> Iterator[tuple[np.ndarray, pd.Series, str]]:
    """By each sign: those that are no genes, what they are, and how that is known."""
    columns = {*source.var, *in_memory(adata.var)}
    for column in (name for name in _FEATURE_COLUMNS if name in columns):
        kinds = pd.Series(source.symbols(column, adata.var), dtype=object)
        if has_gene_type(kinds).any():  # CELLxGENE has biotypes there
            yield has_other_type(kinds), kinds, f"features that var[{column!r}] marks as"
    names = source.var.index
    flagged = are_controls(names) | are_spike_ins(names)
    yield flagged, names.to_series(), "controls and spike-ins, such as"


def genes_only(source: Source, adata: AnnData, mask: np.ndarray, *, given: bool) -> np.ndarray:
    """`mask` without antibodies, peaks, controls and the like, unless the user has `given` it."""
    for flagged, kinds, sign in _other_features(source, adata):
        if not ((others := mask & flagged).any() and (mask & ~flagged).any()):
            continue
        found = f"{others.sum():,} {sign} {some(kinds[others].unique())}"
        if given:
            warn(f"mask_var holds {found}, which may drown the genes. Take them out of it.")
        else:
            notice(f"left out {found}")
            mask = mask & ~others
    return mask


def further_genes(source: Source, adata: AnnData) -> np.ndarray:
    """Return the names of the genes that `.raw` has beyond all those of `source`."""
    if source.use_raw or adata.raw is None or adata.raw.shape[1] <= len(source.var):
        return np.array([], object)
    names = with_names(in_memory(adata.raw.var)).index
    if not source.var.index.isin(names).all():
        return np.array([], object)
    raw = Source(None, with_names(in_memory(adata.raw.var)), None, use_raw=True)
    is_other = np.any([flagged for flagged, *_ in _other_features(raw, adata)], axis=0)
    return names[~is_other & ~names.isin(source.var.index)].to_numpy(object)


def _first_cells(rows: Rows) -> sparse.csr_matrix:
    return rows.take(np.arange(min(rows.shape[0], _CELLS_TO_JUDGE)))


def _were_scaled_by_gene(rows: Rows, summary: Summary) -> bool:
    """Expression that was z-scored, unlike components or simulations, whose values never tie."""
    sample = _first_cells(rows)
    if summary.scale == "scaled":
        dense = sample[:, :: max(sample.shape[1] // 200, 1)].toarray()
        return len(dense) > 10 and np.median((dense == dense.min(axis=0)).mean(axis=0)) > 0.3
    stats = GeneStats.of(sample)
    common = (stats.detected > 0.05 * sample.shape[0]) & (stats.detected < 0.9 * sample.shape[0])
    return common.sum() >= 20 and np.quantile(abs(stats.sd[common] - 1), 0.75) < 0.1


def _unscaled_options(adata: AnnData) -> Iterator[str]:
    places = {option("layer", name): adata.layers[name] for name in count_layers(adata)}
    places[option("use_raw", True)] = None if adata.raw is None else adata.raw.X
    places |= {
        option("layer", name): adata.layers[name] for name in adata.layers if name is not None
    }
    for spelt, matrix in places.items():
        if matrix is not None and matrix.dtype.kind in "iuf":
            sample = _first_cells(Rows(matrix))
            usable = np.isfinite(sample.data).all() and sample.nnz and sample.data.min() >= 0
            if usable and not _were_scaled_by_gene(rows := Rows(sample), summarise(rows)):
                yield spelt


def _scaled(adata: AnnData, rows: Rows, summary: Summary) -> str | None:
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
    by_gene = _were_scaled_by_gene(rows, summary)
    if not (by_gene or summary.scale == "scaled"):
        return None
    if not (remedy := " or ".join(list(_unscaled_options(adata))[:2])) and not by_gene:
        return None
    remedy = f"Pass {remedy}" if remedy else "Cluster the counts, or the values before sc.pp.scale"
    return (
        "The values look scaled, which gives barely detected genes as much weight as markers, "
        f"and poor clusters. {remedy}. If you mean to cluster these, pass {option('log', False)}."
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


def _dispersion(counts: sparse.csr_matrix) -> float:
    """Of the commonest genes around one profile: 1 if that is all there is."""
    by_cell, by_gene = (np.asarray(counts.sum(axis, np.float64)).ravel() for axis in (1, 0))
    top = np.argsort(-by_gene)[: min(_AMBIENT_GENES, np.count_nonzero(by_gene))]
    expected = np.outer(by_cell, by_gene[top] / by_cell.sum())
    return float(((counts[:, top].toarray() - expected) ** 2 / expected).mean())


def _empty_droplets(rows: Rows, summary: Summary) -> str | None:
    """Many barcodes far shallower than the cells, which all hold the same ambient RNA."""
    totals = summary.totals
    if summary.scale != "counts" or (n_filled := int(np.count_nonzero(totals))) < 100:
        return None
    deep = np.sort(totals)[-min(max(n_filled // 200, 10), 200)]
    shallow = np.flatnonzero((totals > 0) & (totals < deep / _SHALLOW))
    if len(shallow) < _MIN_SHALLOW_SHARE * n_filled:
        return None
    if (usual := np.median(totals[shallow])) > _MOST_AMBIENT_COUNTS:
        return None
    if usual >= _TOO_FEW_COUNTS or rows.shape[1] < _WHOLE_TRANSCRIPTOME:
        typical = shallow[(totals[shallow] >= usual) & (totals[shallow] <= 2 * usual)]
        if _dispersion(rows.take(typical[:_CELLS_TO_JUDGE])) > _AMBIENT_DISPERSION:
            return None
    least = int(np.clip(1.5 * np.quantile(totals[shallow], 0.95), deep / 20, deep / _SHALLOW)) + 1
    return (
        f"{(totals < least).sum():,} of {len(totals):,} barcodes look like empty droplets, with "
        f"about {usual:,.0f} counts of ambient RNA, and will hide the cells. Use the filtered "
        f"matrix, or call sc.pp.filter_cells(adata, min_counts={least}) first."
    )


def diagnose(adata: AnnData, rows: Rows, summary: Summary, log: bool | str) -> None:
    if (logged := _mixed_scales(summary)) is not None:
        cells = np.flatnonzero(logged)[:3]
        names = adata.obs_names[cells if rows.cells is None else rows.cells[cells]]
        warn(
            f"The cells are on mixed scales: {logged.sum():,} of {len(logged):,}, such as "
            f"{some(names)}, look logged or scaled, and others do not. They will cluster by that. "
            "Join the samples as counts, or undo sc.pp.log1p on those cells with numpy.expm1."
        )
    elif log == "auto" and (message := _scaled(adata, rows, summary)):
        warn(message)
    if summary.scale in UNLOGGED and (message := _empty_droplets(rows, summary)):
        warn(message)
