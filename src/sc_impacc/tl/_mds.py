"""`mds`: the MDS-IMPACC embedding."""

from anndata import AnnData

from .._embedding.layouts import mds_of
from .._inputs.arguments import Seed, as_seed, as_threads, check_writable, public
from .._messages import info
from .._options import check_count, check_number
from .._result import StoredResult
from .._result.schema import mds_key
from .._result.writer import Fields


@public
def mds(
    adata: AnnData,
    *,
    key: str = "impacc",
    n_components: int = 2,
    n_knots: int = 2,
    degree: int = 2,
    n_landmarks: int = 2000,
    max_iter: int = 1000,
    tol: float = 1e-6,
    rng: Seed = 0,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Embed the cells by monotone-spline multidimensional scaling of 1 - S.

    Parameters
    ----------
    key
        The result to embed.
    n_components
        Dimensions.
    n_knots, degree
        The spline's interior knots and degree.
    n_landmarks
        With more cells than this, so many are fitted, from every cluster, and the rest
        are placed among them in linear time.
    max_iter, tol
        Stop after so many rounds, or when squared stress falls by less than `tol`.
    rng, n_jobs, copy
        As in `impacc`. The seed only picks the landmarks.

    Returns
    -------
    None, or the copy. Sets `obsm["X_impacc_mds"]`, and `uns["impacc"]["mds"]` with
    `stress` (Kruskal's stress-1 among the landmarks), `n_iter` and the options.

    Examples
    --------
    >>> si.tl.mds(adata)
    """
    stored = StoredResult(adata, key)
    check_writable(adata, key, copy=copy)
    check_count("n_components", n_components, 1)
    check_count("n_knots", n_knots, 0, 100)
    check_count("degree", degree, 1, 10)
    check_count("n_landmarks", n_landmarks, n_components + 1)
    check_count("max_iter", max_iter, 1)
    check_number("tol", tol, 0)
    info("computing MDS-IMPACC")
    spline = {"n_knots": n_knots, "degree": degree}
    with as_threads(n_jobs):
        points, record = mds_of(
            stored,
            n_landmarks,
            as_seed(rng),
            n_dims=n_components,
            max_rounds=max_iter,
            tolerance=tol,
            **spline,
        )
    entry = stored.entry | {"mds": record | spline}
    with Fields(adata, obsm={mds_key(key): points}, uns={key: entry}).committing(
        copy=copy
    ) as written:
        info(f"    finished: obsm[{mds_key(key)!r}], stress {record['stress']:.3f}")
        return written if copy else None
