"""`copy_number`: finding the aneuploid cells and their clones."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from anndata import AnnData

from .._copy_number.analysis import Analysis
from .._copy_number.record import summary
from .._copy_number.values import Values
from .._inputs.arguments import (
    Restriction,
    Seed,
    as_threads,
    check_writable,
    in_memory,
    public,
)
from .._inputs.batches import BatchKey
from .._inputs.counts import samples_of
from .._inputs.marks import PLOIDY_KEY
from .._messages import notice
from .._naming.by_markers import normal_types
from .._result import StoredResult
from .._result.writer import restoring
from ._impacc import impacc


def _given_types(stored: StoredResult, given: Restriction) -> np.ndarray:
    """Return a name for each of the user's normal cells, and "" for the others."""
    if not (is_normal := np.isin(stored.cells, given.cells)).any():
        raise ValueError("None of the reference's cells took part in the run. Name other ones.")
    return np.where(is_normal, "given normal cells", "").astype(object)


@public
def copy_number(
    adata: AnnData,
    sample_key: BatchKey = None,
    *,
    reference: tuple[str, str | Sequence[str]] | None = None,
    organism: str | None = None,
    gene_symbols: str | None = None,
    key: str = "impacc",
    rng: Seed = 0,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Find the cells that have gained or lost whole chromosome arms, and group them into clones.

    Groups of cells are compared with normal ones, and each cell is then checked against the
    clones. It takes human or mouse cells, as counts or logged, with all their genes. Many cancers
    are diploid, so "diploid" does not mean healthy.

    Parameters
    ----------
    sample_key
        The column of `obs` that names each cell's patient or sample. Groups are judged within
        each. By default it is the run's `batch_key`, or the `sample_key` of `pp.qc`.
    reference
        The normal cells, as a column of `obs` and some of its values. By default they are the
        immune and endothelial cells, unless those prove aneuploid.
    organism, gene_symbols
        As in `tl.annotate`.
    key
        The result whose clusters are judged. If there is none, `tl.impacc` is run first.
    rng, n_jobs, copy
        As in `tl.impacc`. Only that run draws random numbers.

    Returns
    -------
    None, or the copy. These fields are set:

    `obs["impacc_ploidy"]`
        "aneuploid", "diploid" or "undetermined".
    `obs["impacc_clone"]`
        An aneuploid cell's clone, from "1", the largest.
    `uns["impacc_copy_number"]`
        What `get.copy_number` and `pl.copy_number` show. Its table `undetermined` has the reasons.

    Examples
    --------
    >>> cells = si.datasets.gse67835()
    >>> si.tl.copy_number(cells)
    """
    check_writable(adata, key, copy=copy)
    samples_of(obs := in_memory(adata.obs), sample_key)
    given = None if reference is None else Restriction.of(obs, reference, "reference")
    adata = adata.copy() if copy else adata
    with restoring(adata), as_threads(n_jobs) as threads:
        if key not in adata.uns and key not in obs:
            impacc(adata, rng=rng, key_added=key)
        stored = StoredResult(adata, key).unmarked()
        if given:
            types = partial(_given_types, stored, given)
        else:
            types = partial(normal_types, stored, stored.genes.names(gene_symbols), organism)
        values = Values.of(stored, gene_symbols, organism)
        Analysis(stored, values, types, threads, sample_key, bool(given)).fields().commit()
        counts = adata.obs[PLOIDY_KEY].value_counts(sort=False)
        listed = ", ".join(f"{count:,} {word}" for word, count in counts.items())
        notice("\n  ".join([f"copy number in obs[{PLOIDY_KEY!r}]: {listed}", *summary(adata)]))
    return adata if copy else None
