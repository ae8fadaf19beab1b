"""The names that a report's reader gave, since those of branches are no cell's label."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numerics.by_label import commonest
from .reader import StoredResult
from .schema import gene_stamp, is_number, stamp


class GivenName(NamedTuple):
    """A name, and booleans for the leaves of `StoredResult.outline` that it was given to."""

    leaves: np.ndarray
    name: str


def _column(stored: StoredResult, key: str) -> str:
    """Return how the record tells the names of a foreign column from those of the run's own."""
    return key if stored.is_foreign else ""


def given_names(stored: StoredResult) -> list[GivenName]:
    """Return the names that were read into these labels, for the leaves that still have cells."""
    if (record := stored.entry.get("given_names")) is None:
        return []
    leaves, merges = stored.leaves_and_merges
    if record["tree"] != stamp(merges.astype(np.int64).reshape(1, -1)):
        return []
    tree = stored.outline
    origins = commonest(leaves, tree.leaves, len(tree.owners))
    rows = zip(record["leaves"][:, origins], record["names"], record["columns"], strict=True)
    own = _column(stored, stored.key)
    return [GivenName(at, str(name)) for at, name, column in rows if column == own and at.any()]


def _record(leaves: Any, names: Any, columns: Any, merges: np.ndarray) -> dict[str, Any]:
    """Return the stored form: (names, leaves) booleans, names, columns and the tree's stamp."""
    return {
        "leaves": np.array(leaves, bool).reshape(-1, len(merges) + 1),
        "names": np.array(names, object),
        "columns": np.array(columns, object),
        "tree": stamp(merges.astype(np.int64).reshape(1, -1)),
    }


def with_given_names(
    entry: dict[str, Any], stored: StoredResult, target: str, names: Sequence[GivenName]
) -> dict[str, Any]:
    """Return `entry` with these as all the names of the labels in `obs[target]`."""
    leaves, merges = stored.leaves_and_merges
    now = commonest(stored.outline.leaves, leaves, len(merges) + 1)
    own = _column(stored, target)
    rows = [(np.append(at, False)[now], name, own) for at, name in names]
    if (old := entry.get("given_names")) and old["leaves"].shape[1] == len(now):
        earlier = zip(old["leaves"], old["names"], old["columns"], strict=True)
        rows += [row for row in earlier if row[2] != own]
    entry = {name: part for name, part in entry.items() if name != "given_names"}
    if rows:
        held, texts, columns = zip(*rows, strict=True)
        entry["given_names"] = _record(held, texts, columns, merges)
    return entry


def after_refit(stored: StoredResult, leaves: np.ndarray, merges: np.ndarray) -> dict[str, Any]:
    """Return the part of an entry that keeps the names, once the cells have these new leaves."""
    if (old := stored.entry.get("given_names")) is None:
        return {}
    before = commonest(stored.leaves_and_merges[0], leaves, len(merges) + 1)
    held = old["leaves"][:, before] & (before >= 0)
    return {"given_names": _record(held, old["names"], old["columns"], merges)}


def identity(stored: StoredResult) -> str:
    """Return a stamp of the run, and after a hyphen one of its tree, which a refit changes."""
    run = gene_stamp(stored.entry["genes"]) ^ int(
        stored.entry.get("projection", {}).get("stamp", 0)
    )
    merges = stored.entry.get("origin", stored.entry.get("hierarchy", {})).get("merges", ())
    return f"run{run:06x}-tree{stamp(np.asarray(merges, np.int64).reshape(1, -1)):06x}"


def sizes_when_cut(stored: StoredResult) -> dict[str, int]:
    """Return each cluster's size when it was cut, by its present name or else its old one."""
    if "clusters" not in stored.entry:
        return {}
    sizes = stored.entry["clusters"]["n_cells"].rename(str)
    dropped = sizes[~sizes.index.isin(stored.moves.index)]
    present = sizes.reindex(stored.moves.idxmax(), fill_value=0).set_axis(stored.names)
    return {**dropped, **present}


def own_cluster_names(stored: StoredResult) -> list[str]:
    """Return the name that the user gave each cluster, or "".

    The labels of a run are the user's unless they are numbers. Those of another tool are not.
    """
    typed = {name for _, name in given_names(stored)}
    is_run = not (
        stored.is_foreign or "projection" in stored.entry or stored.annotation is not None
    )
    return [n * (n in typed or (is_run and not is_number(n))) for n in stored.names]
