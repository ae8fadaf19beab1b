"""The table of `tl.kegg`, whose clusters follow the user's names."""

import numpy as np
import pandas as pd

from .group_profiles import marked_clusters
from .reader import StoredResult
from .writer import Fields


def _first_names(stored: StoredResult) -> pd.DataFrame:
    """Return, for each present cluster, the name under which most of its cells were cut."""
    return pd.DataFrame({"tested": stored.names, "cut": list(stored.moves.idxmax())}, dtype=object)


def read_terms(stored: StoredResult) -> pd.DataFrame | None:
    """Return the table of `tl.kegg`, with any clusters under their present names."""
    table = stored.entry.get("kegg")
    if table is not None and "cluster" in table and stored.is_foreign:
        return None  # it is of other clusters
    if table is None or "cluster" not in table or not stored.is_labelled:
        return table
    cut = tested = pd.Series(*[list(dict.fromkeys(table["cluster"]))] * 2, dtype=object)
    if (known := stored.entry.get("kegg_clusters")) is not None:
        if stored.origin is not None and known.astype(object).equals(_first_names(stored)):
            return table
        cut = tested.replace(dict(zip(known["tested"], known["cut"], strict=True)))
    moves = stored.moves
    if stored.origin is None:  # the old names can be traced only by the genes that they mark
        moves = pd.crosstab(
            np.asarray(stored.entry["genes"]["cluster"], object), marked_clusters(stored)
        )
    now = cut.map(dict(moves.idxmax(axis=1))).fillna(tested)
    # Clusters that were tested apart stay apart, even if they now share a name.
    now = now.where(~now.duplicated(keep=False), now + " (" + tested + ")")
    return table.assign(cluster=table["cluster"].map(now).astype(object))


def with_terms(stored: StoredResult, table: pd.DataFrame) -> Fields:
    """Return the fields of `tl.kegg`: its table, and the clusters that it tested."""
    entry = {name: part for name, part in stored.entry.items() if name != "kegg_clusters"}
    if "cluster" in table and stored.is_labelled:
        entry["kegg_clusters"] = _first_names(stored)
        if stored.origin is None:
            entry["genes"] = entry["genes"] | {"cluster": marked_clusters(stored)}
    return Fields(stored.adata, uns={stored.key: entry | {"kegg": table.copy()}})
