"""`qc`: marking the barcodes that are not one whole cell."""

import numpy as np
import pandas as pd
from anndata import AnnData

from .._clustering.job import Job
from .._clustering.settings import Settings
from .._inputs.arguments import Seed, as_seed, as_threads, check_writable, in_memory, public
from .._inputs.batches import BatchKey, batch_keys
from .._inputs.counts import find_counts, samples_of
from .._inputs.diagnosis import genes_only
from .._inputs.empties import are_empty, empties_by_sample
from .._inputs.marks import DAMAGED, DOUBLET, EMPTY, MARKS, QC_KEY, SCORE_KEY
from .._messages import notice
from .._numerics.matrix.expression import summarise
from .._options import option
from .._qc.record import qc_entry
from .._qc.sample import judge
from .._result.writer import Fields


@public
def qc(
    adata: AnnData,
    sample_key: BatchKey = None,
    *,
    layer: str | None = None,
    use_raw: bool = False,
    rng: Seed = 0,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Mark empty droplets, damaged cells and doublets, sample by sample. No row is removed.

    `tl.impacc` then leaves out the empty droplets, and learns from no marked cell. A doublet or a
    damaged cell still gets its nearest cluster, but no marker counts it, and its name is its mark.

    Parameters
    ----------
    sample_key
        The column of `obs` that names each barcode's sample: one channel of the instrument.
    layer, use_raw
        Where the counts are. By default in `X`, or else in a layer of counts or `.raw`.
    rng, n_jobs, copy
        As in `tl.impacc`.

    Returns
    -------
    None, or the copy. These fields are set:

    `obs["impacc_qc"]`
        "cell", "empty", "damaged" or "doublet". Later tools follow any change that you make.
    `obs["impacc_doublet_score"]`
        From 0 to 1, or NaN for an empty droplet and among under 50 cells.
    `uns["impacc_qc"]`, `obsm["impacc_qc"]`
        What `get.qc` and `pl.qc` show, and each barcode's total and mitochondrial share.

    Examples
    --------
    >>> counts = si.datasets.gse67835()
    >>> si.pp.qc(counts)
    """
    check_writable(adata, QC_KEY, copy=copy)
    if (source := find_counts(adata, layer, use_raw)) is None:
        raise ValueError(
            "This needs counts, which are whole numbers, and none were found. Put them in X, or "
            f"name them with {option('layer', ...)} or {option('use_raw', True)}."
        )
    seed, samples = as_seed(rng), samples_of(in_memory(adata.obs), sample_key)
    rows = source.rows(mask := genes_only(source))
    with as_threads(n_jobs) as threads:
        if (summary := summarise(rows, threads)).scale != "counts":
            raise ValueError("Some cells' values are not counts. Join the samples as counts.")
        empties = empties_by_sample(rows, summary.totals, samples.codes, threads)
        is_empty = are_empty(empties, samples.codes) | (summary.totals == 0)
        job = Job.start(Settings.of_flavor(levels=1), seed, threads)
        mitochondrial = np.flatnonzero(np.isin(np.flatnonzero(mask), source.mitochondrial()))
        found = judge(rows, np.where(is_empty, -1, samples.codes), mitochondrial, job)
    signs = {
        EMPTY: is_empty,
        DAMAGED: found.share > found.share_limit,
        DOUBLET: found.score >= found.score_limit,
    }
    codes = np.select(list(signs.values()), [MARKS.index(mark) for mark in signs])
    marks = pd.Categorical.from_codes(codes, pd.Index(MARKS, dtype=object))
    fields = Fields(
        adata,
        obs={QC_KEY: marks, SCORE_KEY: found.score},
        obsm={QC_KEY: np.c_[codes, summary.totals, found.share].astype(np.float32)},
        uns={
            QC_KEY: qc_entry(marks, samples, summary.totals, empties, found, batch_keys(sample_key))
        },
    )
    with fields.committing(copy=copy) as written:
        counts = ", ".join(f"{count:,} {mark}" for mark, count in marks.value_counts().items())
        if np.isnan(found.share_limit).all():
            counts += "; damage is not judged without mitochondrial counts and 50 cells"
        notice(f"marked the barcodes in obs[{QC_KEY!r}]: {counts}")
        return written if copy else None
