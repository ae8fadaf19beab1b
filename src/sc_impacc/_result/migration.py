"""Earlier formats, brought up to date as they are read."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._clustering.clusters.profiles import Profiles
from .records import profiles_entry

FORMAT_VERSION = 5


def is_number(label: str) -> bool:
    """Return whether a label is a number that a tool gave, such as "3", "3,0", "1+2" or "new 1"."""
    return bool(re.fullmatch(r"(new )?\d[\d,+-]*", label))


def _typed_names(entry: dict[str, Any]) -> np.ndarray:
    """Return those names of the last cut that no tool is known to have made."""
    made = list(entry.get("naming", {}).get("names", entry.get("annotation", pd.DataFrame()).index))
    names = entry.get("origin", {}).get("clusters", ())
    return np.array([name for name in names if not (is_number(name) or name in made)], object)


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
    if version <= 4:
        entry = entry | {"typed_names": _typed_names(entry)}
    made_by = {"version": f"0.{version}.0"} if version <= 2 else {}  # each had one release
    return entry | made_by | {"format_version": FORMAT_VERSION}
