"""Carrying the names that the user has given the clusters into the stored tables."""

import numpy as np
import pandas as pd

from .profiles import group_profiles
from .result import Stored


def _present(stored: Stored) -> np.ndarray:
    return np.array([str(name) for name in stored.clusters.categories], object)


def highest_clusters(stored: Stored, labels: np.ndarray, names: np.ndarray) -> np.ndarray:
    """For each important gene the name of the cluster where it is highest, and "" for the rest."""
    found, marks = group_profiles(stored, labels), np.full(len(stored.genes), "", object)
    marks[found.genes] = np.asarray(names, object)[found.profiles.highest()]
    return np.where(stored.genes["important"], marks, "")


def _is_as_cut(stored: Stored) -> bool:
    """For format 1, which can only tell by the names and sizes of the clusters."""
    now = pd.Series(np.bincount(stored.labels), _present(stored))
    if "clusters" not in stored.uns:  # a projection
        return bool(now.index.str.fullmatch(r"(.+,)?\d+").all())
    then = stored.uns["clusters"]["n_cells"]
    return bool(now.index.isin(then.index).all() and (now <= then[now.index]).all())


def is_labelled(stored: Stored) -> bool:
    """Whether there are labels to follow. Genes and pathways can do without."""
    obs = stored.obs
    has_votes = f"{stored.key}_votes" in stored.adata.obsm and bool((stored.all_votes >= 0).any())
    return (
        has_votes
        and stored.key in obs
        and not pd.isna(stored.field("obs").array[stored.cells]).any()
    )


def renaming(stored: Stored) -> dict[str, str]:
    """For each cluster as it was cut, the name that most of its cells have now."""
    if not is_labelled(stored):
        return {}
    if stored.origin is not None:
        pairs = pd.crosstab(stored.origin.cluster, stored.labels)
        then = np.asarray(stored.uns["origin"]["clusters"], object)[pairs.index]
        return dict(zip(then, _present(stored)[pairs.idxmax(axis=1)], strict=True))
    if _is_as_cut(stored):
        return {}
    marks = pd.DataFrame({"then": stored.genes["cluster"], "now": present_marks(stored)})
    marks = marks[(marks != "").all(axis=1)]
    return {str(then): now.mode()[0] for then, now in marks.groupby("then")["now"]}


def present_marks(stored: Stored) -> np.ndarray:
    """`genes["cluster"]` for the clusters as they are now."""
    marks = stored.genes["cluster"].to_numpy(object)
    if not is_labelled(stored) or (stored.origin is None and _is_as_cut(stored)):
        return marks
    if stored.origin is not None:
        codes = stored.origin.cluster * len(stored.clusters.categories) + stored.labels
        if np.count_nonzero(np.bincount(codes)) == len(names := renaming(stored)):
            # A cluster that was dropped keeps its name, unless another has taken it.
            names = dict.fromkeys(names.values(), "") | names
            return np.array([names.get(mark, mark) for mark in marks], object)
    return highest_clusters(stored, stored.labels, _present(stored))


def first_names(stored: Stored) -> pd.DataFrame:
    """For each present cluster, the name under which most of its cells were cut."""
    names = first = _present(stored)
    if stored.origin is not None:
        most = pd.crosstab(stored.labels, stored.origin.cluster).idxmax(axis=1)
        first = np.asarray(stored.uns["origin"]["clusters"], object)[most]
    elif back := {now: then for then, now in renaming(stored).items()}:
        first = np.array([back.get(name, name) for name in names], object)
    return pd.DataFrame({"tested": names, "cut": first}, dtype=object)


def present_terms(stored: Stored) -> pd.DataFrame:
    """The table of `tl.kegg`, with any clusters under their present names."""
    table = stored.part("kegg", "Run sc_impacc.tl.kegg first.")
    if "cluster" not in table:
        return table
    tested = pd.Series(*[list(dict.fromkeys(table["cluster"]))] * 2, dtype=object)
    cut, names = tested, renaming(stored)
    if (known := stored.uns.get("kegg_clusters")) is not None:
        if is_labelled(stored) and known.astype(object).equals(first_names(stored)):
            return table
        cut = tested.replace(dict(zip(known["tested"], known["cut"], strict=True)))
    now = cut.map(names).fillna(tested)
    # Clusters that were tested apart stay apart, even if they now share a name.
    now = now.where(~now.duplicated(keep=False), now + " (" + tested + ")")
    return table.assign(cluster=table["cluster"].map(now).astype(object))
