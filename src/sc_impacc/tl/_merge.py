"""`merge`: joining some clusters, while the other cells keep their labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._inputs.arguments import as_threads, check_writable, public
from .._messages import some
from .._result import StoredResult
from .._result.relabelling import with_some_changed


def _named_groups(stored: StoredResult, groups: Any) -> list[tuple[str, list[int]]]:
    is_list = pd.api.types.is_list_like
    if isinstance(groups, Mapping):
        given = [(str(name), members) for name, members in groups.items()]
    else:
        groups = list(groups) if is_list(groups) else [groups]
        given = [("", members) for members in (groups if any(map(is_list, groups)) else [groups])]
    named, seen = [], set()  # type: ignore[var-annotated]
    for name, members in given:
        numbers = stored.clusters_named(members, "groups")
        names = stored.clusters.categories[numbers]
        if len(numbers) < 2 and not name:
            raise ValueError(f"{some(names)} is alone in its group. Give two clusters or more.")
        if twice := seen & set(names):
            raise ValueError(f"{some(twice)} is in more than one group. Name each cluster once.")
        seen |= set(names)
        named.append((name or "+".join(map(str, names)), numbers))
    if not named:
        raise ValueError("groups is empty. Give lists of clusters, such as [['0', '3']].")
    return named


@public
def merge(
    adata: AnnData,
    groups: Sequence[Sequence[str]] | Sequence[str] | Mapping[str, Sequence[str]],
    *,
    key: str = "impacc",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Join clusters, whether or not they are neighbours in the tree.

    Parameters
    ----------
    groups
        Lists of clusters: `[["0", "3"], ["1", "5"]]` gives "0+3" and "1+5". A dict names them:
        `{"T cells": ["0", "3"]}`.
    key, key_added, n_jobs, copy
        As in `recut`.

    Returns
    -------
    As `split`.

    Examples
    --------
    >>> si.tl.merge(adata, {"the two largest": ["0", "1"]})
    """
    stored, target = StoredResult(adata, key), key if key_added is None else key_added
    check_writable(adata, target, copy=copy)
    names = list(stored.clusters.categories)
    heads = np.arange(len(names))
    for name, members in _named_groups(stored, groups):
        heads[members], names[min(members)] = min(members), name
    kept, numbers = np.unique(heads, return_inverse=True)
    with as_threads(n_jobs) as threads:
        fields = with_some_changed(
            stored, target, numbers[stored.labels], [names[i] for i in kept], threads
        )
    return fields.commit(copy=copy)
