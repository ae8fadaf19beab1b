"""The arguments that many tools share, and the matrix that they name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import wraps
from inspect import signature
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from anndata import AnnData

from .._compiling import announcing_compilation
from .._messages import some
from .._numerics.threads import Threads, usable_cores
from .._options import check_count, option
from .labels import as_labels, label_text

Seed = int | np.random.Generator | None
Function = TypeVar("Function", bound=Callable[..., Any])

_threads: ContextVar[Threads | None] = ContextVar("threads", default=None)


def check_adata(adata: object, name: str = "adata") -> None:
    if not isinstance(adata, AnnData):
        raise TypeError(
            f"{name} must be an AnnData, not {type(adata).__name__}. "
            "Wrap a cells-by-genes matrix with anndata.AnnData(matrix)."
        )


def check_writable(adata: AnnData, key: object, *, copy: bool = False) -> None:
    """Fail now if the result could not be stored at the end."""
    check_adata(adata)
    if not isinstance(key, str) or not key or "/" in key:
        raise ValueError(f"key_added must be a name without '/', to be saved in h5ad; got {key!r}.")
    if adata.isbacked and (copy or adata.is_view):
        raise ValueError(
            f"A backed AnnData cannot be {'copied' if copy else 'changed through a view'}. "
            "Call .to_memory() first, or work in place on the whole file."
        )


def in_memory(frame: Any) -> pd.DataFrame:
    """`obs` or `var` as a DataFrame, also from a lazily read AnnData."""
    return frame if isinstance(frame, pd.DataFrame) else frame.to_memory()


def loaded(entry: Any) -> Any:
    """An entry of `uns`, with all that `read_lazy` left on disk in memory."""
    if isinstance(entry, dict):
        return {name: loaded(part) for name, part in entry.items()}
    if hasattr(entry, "to_memory"):
        return entry.to_memory()
    return np.asarray(entry) if hasattr(entry, "compute") else entry


def public(function: Function) -> Function:
    """Refuse anything but a truth value for a bool, and take `random_state` for any `rng`.

    Python would take the text "no" for true, and Scanpy 1.11 has the other name for a seed.
    """
    parameters = signature(function).parameters
    switches = [name for name, own in parameters.items() if own.annotation in (bool, bool | None)]

    @wraps(function)
    def checking(*arguments: Any, **options: Any) -> Any:
        given = dict(zip(parameters, arguments, strict=False)) | options
        for name in switches:
            if np.ndim(value := given.get(name, False)) or value not in (True, False, None):
                raise ValueError(f"{name} must be True or False; got {value!r}.")
        if "random_state" in options and "rng" in parameters:
            if "rng" in options:
                raise TypeError("random_state is another name for rng. Give only one.")
            seed = options.pop("random_state")
            is_legacy = isinstance(seed, np.random.RandomState)
            options["rng"] = int(seed.randint(2**31 - 1)) if is_legacy else seed
        return function(*arguments, **options)

    return cast(Function, checking)


def as_seed(rng: Seed) -> int:
    """One integer that repeats the run, and can be stored."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**31))
    check_count(option("rng"), rng, 0, 2**63 - 1)
    return int(rng)


@contextmanager
def as_threads(n_jobs: int | None) -> Iterator[Threads]:
    """Yield `n_jobs` threads. Any step within that names no number shares them."""
    is_free = n_jobs is None or n_jobs == -1
    if is_free and (outer := _threads.get()):
        yield outer
        return
    check_count(option("n_jobs"), count := usable_cores() if is_free else n_jobs, 1)
    with Threads(cast(int, count)) as threads, announcing_compilation():
        token = _threads.set(threads)
        try:
            yield threads
        finally:
            _threads.reset(token)


def cluster_counts(n_clusters: Any, n_cells: int) -> list[int]:
    """The distinct values of `n_clusters`, in the order given."""
    counts = list(n_clusters) if np.iterable(n_clusters) else [n_clusters]
    if not counts:
        raise ValueError("n_clusters is empty. Give at least one number, or None to choose it.")
    for count in counts:
        check_count(option("n_clusters"), count, 1)
        if count > n_cells:
            raise ValueError(
                f"{option('n_clusters', int(count))} is more than the {n_cells} cells. Lower it."
            )
    return list(dict.fromkeys(map(int, counts)))


@dataclass(frozen=True)
class Restriction:
    """The cells of some categories, which are sub-clustered while the rest keep their label."""

    column: str
    categories: list[str]
    before: pd.Categorical
    cells: np.ndarray

    @classmethod
    def of(cls, obs: pd.DataFrame, given: Any, argument: str = "restrict_to") -> "Restriction":
        if not isinstance(given, tuple | list) or len(given) != 2:
            raise ValueError(f"{argument} must be (obs column, list of categories); got {given!r}.")
        column, categories = given
        if column not in obs:
            raise KeyError(f"{argument} names {column!r}, which is not a column of obs.")
        before = as_labels(obs[column])
        categories = [label_text(name) for name in np.atleast_1d(categories)]
        if not categories or set(categories) - set(before.categories):
            raise ValueError(
                f"{argument} asks for {some(categories)}, but obs[{column!r}] has "
                f"{some(before.categories, 30)}."
            )
        return cls(column, categories, before, np.flatnonzero(before.isin(categories)))

    @classmethod
    def without(cls, earlier: "Restriction | None", is_out: np.ndarray) -> "Restriction":
        """Return the `earlier` restriction, or all cells, less those that are marked `is_out`."""
        unlabelled = pd.Categorical.from_codes(np.full(len(is_out), -1), pd.Index([], dtype=object))
        whole = earlier or cls("", [], unlabelled, np.arange(len(is_out)))
        return replace(whole, cells=whole.cells[~is_out[whole.cells]])
