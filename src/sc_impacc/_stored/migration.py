"""Earlier formats, brought up to date as they are read."""

from typing import Any

import numpy as np

from .._core.clusters.profiles import Profiles
from .records import profiles_entry

FORMAT_VERSION = 4


def upgraded(entry: dict[str, Any], key: str) -> dict[str, Any]:
    """Return an entry of any earlier format in the present one, or refuse a later format."""
    if (version := entry["format_version"]) > FORMAT_VERSION:
        raise ValueError(
            f"uns[{key!r}] has format {version}, and this sc_impacc reads up to "
            f"{FORMAT_VERSION}. Upgrade sc_impacc."
        )
    if version == 1:  # its cuts are refined, and only its choice of K = 1 tells of noise
        has_evidence = {"hierarchy", "n_clusters"} <= entry.keys()
        is_one = has_evidence and entry["n_clusters"]["chosen"].iloc[0]
        entry = entry | {"params": entry["params"] | {"refines": True, "beyond_noise": not is_one}}
    is_whole = "used" in entry["genes"] and {"sizes", "means"} <= entry.get("profiles", {}).keys()
    if version == 2 and is_whole:  # dense, over the used genes
        genes = np.flatnonzero(entry["genes"]["used"])
        entry = entry | {"profiles": profiles_entry(Profiles(**entry["profiles"]), genes)}
    made_by = {"version": f"0.{version}.0"} if version <= 2 else {}  # each had one release
    return entry | made_by | {"format_version": FORMAT_VERSION}
