"""Earlier formats, brought up to date as they are read. Nothing else knows of them."""

from typing import Any

import numpy as np

from .._clustering.clusters.groups import best_group
from .._clustering.clusters.partition import Partitioner
from .._clustering.clusters.profiles import SparseProfiles, tables_over
from .._clustering.consensus.views import Consensus, require_whole
from .._numerics.threads import Threads
from .models import profiles_entry
from .schema import FORMAT_VERSION, is_number

Entry = dict[str, Any]


def _from_1(entry: Entry) -> Entry:
    """Return what format 2 added. Only a choice of K = 1 told of noise."""
    is_one = {"hierarchy", "n_clusters"} <= entry.keys() and entry["n_clusters"]["chosen"].iloc[0]
    return {"params": entry["params"] | {"beyond_noise": not is_one}, "version": "0.1.0"}


def _from_2(entry: Entry) -> Entry:
    """Return what format 3 added. Profiles were dense, over the used genes."""
    added = {"version": entry.get("version", "0.2.0"), "warnings": np.array([], object)}
    if "used" in entry["genes"] and {"sizes", "means"} <= entry.get("profiles", {}).keys():
        genes = np.flatnonzero(entry["genes"]["used"])
        old, present = entry["profiles"], entry["profiles"]["detected"] > 0
        values = (old[name][present] for name in ("detected", "means", "squares"))
        tables = tables_over([row.nonzero()[0] for row in present], values, len(genes))
        profiles = SparseProfiles(old["sizes"], tables, old.get("by_batch"))
        added["profiles"] = profiles_entry(profiles, genes, 0)
    return added


def _from_3(entry: Entry) -> Entry:
    """Return what format 4 added. A K that the evidence does not favour was the user's."""
    table, count = entry.get("n_clusters"), entry["params"].get("n_clusters")
    is_given = table is None or table["n_clusters"][table["chosen"]].iloc[0] != count
    added: Entry = {"params": entry["params"] | {"is_k_given": bool(is_given)}}
    if "annotation" in entry:
        added["naming"] = {"source": "the user's lists", "names": entry["annotation"].index}
    return added


def _from_4(entry: Entry) -> Entry:
    """Return what format 5 added. A name that no tool is known to have made was typed."""
    naming, names = dict(entry.get("naming", {})), entry.get("origin", {}).get("clusters", ())
    made = list(naming.pop("names", ()))
    typed = [name for name in names if not (is_number(name) or name in made)]
    added: Entry = {"typed_names": np.array(typed, object)} | ({"naming": naming} if naming else {})
    if "profiles" in entry and not entry["profiles"].get("n_read"):
        is_one_level = len(entry["params"].get("level_patches", ())) <= 1
        pooled = entry["params"].get("pool_size", 0) if is_one_level else 0
        added["profiles"] = entry["profiles"] | {"n_read": pooled}
    return added


def upgraded(entry: Entry, key: str) -> Entry:
    """Return an entry of any earlier format in the present one, or refuse a later format."""
    if (version := entry["format_version"]) > FORMAT_VERSION:
        raise ValueError(
            f"uns[{key!r}] has format {version}, and this sc_impacc reads up to "
            f"{FORMAT_VERSION}. Upgrade sc_impacc."
        )
    for step in (_from_1, _from_2, _from_3, _from_4)[version - 1 :]:
        entry = entry | step(entry)
    return entry | {"format_version": FORMAT_VERSION}


def recovered_tree(
    entry: Entry, votes: np.ndarray, n_clusters: int, threads: Threads
) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's leaf and the (merges, 2) merges, which format 1 did not store."""
    params = entry["params"]
    if "hierarchy" in entry and len(params.get("level_patches", ())) <= 1:
        return best_group(votes, entry["hierarchy"]["table"], threads), entry["hierarchy"]["merges"]
    if not (consensus := Consensus.of(votes, threads)).places_any_cell:
        what = f"The tree of a paper-flavour result of {len(votes):,} cells"
        require_whole(len(votes), what, "Take a subset of the cells.")
    options = "hierarchical", params["final_linkage"], int(params["rng"]), n_clusters
    return Partitioner(consensus, *options).leaves_and_merges
