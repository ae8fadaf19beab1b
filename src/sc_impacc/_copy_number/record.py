"""What is stored of the copy number, and how it is read."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.special import ndtr

from .._clustering.clusters.specificity import FEWEST_CELLS
from .._inputs.arguments import check_adata, in_memory, loaded
from .._inputs.marks import ANEUPLOID, CLONE_KEY, PLOIDIES, PLOIDY_KEY
from .._result.writer import Fields
from .calling import Caller
from .clones import SURE
from .genome import Genome
from .shifts import Levels, Shifts, arm_shifts, gene_ratios

ENTRY_KEY = "impacc_copy_number"
_WINDOW = 40  # genes, in a column of the heatmap
_COLUMNS = {
    **dict.fromkeys(["clone", "arm", "change"], object),
    **dict.fromkeys(["log2_ratio", "low", "high", "p_value"], float),
}


def _arm_table(shifts: Shifts, arms: pd.Index) -> pd.DataFrame:
    """Return a row for each clone and arm, from (clones, arms) shifts."""
    ratios, errors = shifts.ratios.ravel(), shifts.errors.ravel()
    columns = (
        np.repeat(np.arange(len(shifts.ratios)) + 1, len(arms)).astype(str),
        np.tile(arms, len(shifts.ratios)),
        np.select([ratios > SURE * errors, ratios < -SURE * errors], ["gain", "loss"], ""),
        ratios,
        ratios - 1.96 * errors,
        ratios + 1.96 * errors,
        2 * ndtr(-np.abs(ratios / errors)),
    )
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True))).astype(_COLUMNS)


def _windows(ratios: np.ndarray, precisions: np.ndarray, genome: Genome) -> dict[str, Any]:
    """Return the (rows, windows) mean ratios along each arm, and the arm of each window."""
    from scipy.ndimage import uniform_filter1d

    weights, parts = precisions * genome.weights, []
    for genes in np.split(np.arange(len(genome.columns)), genome.starts[1:]):
        above, below = (
            uniform_filter1d(own[:, genes], 5 * _WINDOW, mode="constant")[:, ::_WINDOW]
            for own in (weights * ratios.clip(-2, 2), weights)
        )
        parts.append(above / below.clip(1e-3))
    arms = np.repeat(genome.arms.categories.to_numpy(object), [own.shape[1] for own in parts])
    heatmap = np.hstack(parts)
    return {"heatmap": heatmap - np.median(heatmap, axis=1, keepdims=True), "window_arms": arms}


def profiles(caller: Caller, kind_names: np.ndarray) -> dict[str, Any]:
    """Return the table of arms and the heatmap, with a row for each clone and then each kind."""
    n_clones, genome = caller.clones.max() + 1, caller.values.genome
    rows = np.where(caller.clones >= 0, caller.clones, n_clones + caller.kinds)
    rows, labels, sizes = np.unique(rows, return_inverse=True, return_counts=True)
    levels = Levels.of(*caller.values.moments(labels, caller.threads))
    genes = gene_ratios(levels, caller.comparison.reference_for(-1), genome)
    names = np.r_[[f"clone {number + 1}" for number in range(n_clones)], kind_names][rows]
    shifts = Shifts(*(own[:n_clones] for own in arm_shifts(*genes, genome)))
    shown = sizes >= min(FEWEST_CELLS, sizes[:n_clones].min(initial=sizes.max()))
    return {
        "arms": _arm_table(shifts, genome.arms.categories),
        "rows": pd.DataFrame({"name": names[shown].astype(object), "n_cells": sizes[shown]}),
        **_windows(genes[0][shown], genes[1][shown], genome),
    }


def ploidy_fields(
    adata: AnnData, clones: np.ndarray, doubts: np.ndarray, entry: dict[str, Any]
) -> Fields:
    """Return the fields, given all cells' clones or -1, and why each is undetermined or ""."""
    codes = np.select([clones >= 0, doubts == ""], [0, 1], 2)
    names = pd.Index([str(number + 1) for number in range(clones.max() + 1)], dtype=object)
    reasons = (
        pd.Series(doubts[codes == 2], name="reason").value_counts().reset_index(name="n_cells")
    )
    none = _arm_table(Shifts(np.empty((0, 0)), np.empty((0, 0))), pd.Index([]))
    return Fields(
        adata,
        obs={
            PLOIDY_KEY: pd.Categorical.from_codes(codes, pd.Index(PLOIDIES, dtype=object)),
            CLONE_KEY: pd.Categorical.from_codes(clones, names),
        },
        uns={
            ENTRY_KEY: {"arms": none, "undetermined": reasons.astype({"reason": object})} | entry,
            f"{CLONE_KEY}_colors": None,
        },
    )


def stored_copy_number(adata: AnnData) -> dict[str, Any]:
    """Return the stored entry, or raise a KeyError with the remedy."""
    check_adata(adata)
    if not has_copy_number(adata):
        raise KeyError(f"There is no uns[{ENTRY_KEY!r}]. Run sc_impacc.tl.copy_number first.")
    return loaded(adata.uns[ENTRY_KEY])


def has_copy_number(adata: AnnData) -> bool:
    """Return whether the entry and both of its columns are there."""
    return ENTRY_KEY in adata.uns and {PLOIDY_KEY, CLONE_KEY} <= set(adata.obs.columns)


def changes(arms: pd.DataFrame) -> dict[str, str]:
    """Return each clone's changes as text, such as "+7p +7q -10q"."""
    texts = arms["change"].map({"gain": "+", "loss": "\N{MINUS SIGN}"}) + arms["arm"]
    return {
        str(name): " ".join(own.dropna()) for name, own in texts.groupby(arms["clone"], sort=False)
    }


def summary(adata: AnnData) -> list[str]:
    """Return lines on the clones, and on the cells that are undetermined."""
    entry, obs = stored_copy_number(adata), in_memory(adata.obs)
    sizes = obs[CLONE_KEY][obs[PLOIDY_KEY] == ANEUPLOID].value_counts()
    return [
        *(
            f"clone {name} ({sizes[name]:,} cells): {text}"
            for name, text in changes(entry["arms"]).items()
            if sizes.get(name)
        ),
        *(f"{n:,} cells are undetermined: {why}" for why, n in entry["undetermined"].to_numpy()),
    ]
