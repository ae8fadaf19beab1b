"""What the page knows of each gene: its level in every atom, and its other names."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from .._clustering.clusters.profiles import Profiles
from .._clustering.patches.gene_scores import importance_threshold
from .._genes.identity import ENSEMBL_ID
from .._genes.organisms import judge_organism
from .._genes.symbols import GeneNames
from .._genes.synonyms import other_names
from .._inputs.arguments import as_threads
from .._numerics.threads import spans
from .._result import StoredResult
from .._result.group_profiles import GeneProfiles
from .packing import as_percent_codes, packed

_STEPS = 100  # from a gene's lowest level to its highest
_MOST_BYTES, _MOST_VALUES = 8e6, 60e6  # packed, and in the browser's memory
_GENES_A_PIECE, _N_SCORED = 2048, 20
_UNITS = {"log2": "log2(1 + x)", "logged": "logged", "scaled": "scaled"}


def _rows(atoms: Profiles) -> np.ndarray:
    """Return bytes for each gene: its level in every atom, and then its share of their cells."""
    low, high = atoms.means.min(axis=0, initial=0), atoms.means.max(axis=0)
    levels = np.rint((atoms.means - low) * (_STEPS / (high - low))).astype(np.uint8)
    return np.vstack([levels, as_percent_codes(atoms.detected)]).T


def _packed_rows(atoms: Profiles, order: np.ndarray) -> tuple[int, list[str]]:
    """Return how many of the genes in `order` the page has room for, and their rows in pieces."""
    room = int(_MOST_VALUES / (2 * len(atoms.sizes)))
    count = n_bytes = 0
    pieces: list[str] = []

    def of_span(span: tuple[int, int]) -> str:
        return packed(_rows(atoms.of_genes(order[slice(*span)])).tobytes())

    with as_threads(None) as threads:
        every = spans(min(len(order), room), _GENES_A_PIECE)
        for (_, stop), piece in zip(every, threads.map(of_span, every), strict=True):
            pieces.append(piece)
            count, n_bytes = stop, n_bytes + len(piece)
            if n_bytes > _MOST_BYTES:
                break
    return count, pieces


def _aliases(names: GeneNames, levels: np.ndarray, is_shown: np.ndarray) -> dict[str, list[str]]:
    """Return the symbols that each other name stands for: a protein's, an earlier one, or an id."""
    symbols = names.symbols
    places = {name: at for name, at in names.places(levels).items() if is_shown[at]}
    ids = {name: [symbols[at]] for name, at in places.items() if ENSEMBL_ID.fullmatch(name)}
    families = other_names(places, judge_organism(names.every))
    return ids | {name: [symbols[places[s]] for s in own] for name, own in families.items()}


def gene_data(
    stored: StoredResult, found: GeneProfiles, names: GeneNames, wanted: Collection[str]
) -> tuple[dict[str, Any], str]:
    """Return the script's record of the genes, and their packed values.

    If not all fit, it has the `wanted` symbols and then those that vary most.
    """
    means, symbols = found.profiles.means, names.symbols
    spread = np.ptp(means, axis=0)
    is_seen = stored.genes.is_at_hand[found.genes] & ((spread > 0) | (means[0] > 0))
    order = np.lexsort((-spread, ~pd.Index(symbols[found.genes], dtype=object).isin(wanted)))
    order = order[is_seen[order]]
    count, pieces = _packed_rows(found.profiles, order)
    low, high = means.min(axis=0, initial=0)[order], means.max(axis=0)[order]

    levels = np.full(len(symbols), -np.inf)
    levels[found.genes] = means.max(axis=0)
    is_unseen = np.ones(len(symbols), bool)
    is_unseen[found.genes[order]] = False
    # Features that took no part, such as hashtags, may be named after people.
    is_shown = stored.genes.table["in_mask"].to_numpy(copy=True)
    is_shown[stored.further_genes] = True
    is_shown &= stored.genes.is_at_hand
    has_shares = found.scale != "scaled"
    record = {
        "names": symbols[found.genes[order[:count]]].tolist(),
        "low": low[:count].astype(float).round(4).tolist(),
        "high": high[:count].astype(float).round(4).tolist(),
        "absent": {
            "noRoom": symbols[found.genes[order[count:]]].tolist(),
            "undetected": symbols[is_unseen & is_shown].tolist(),
        },
        "aliases": _aliases(names, levels, is_shown),
        "steps": _STEPS,
        "leastTop": found.usual_value if has_shares else 1,
        "unit": _UNITS.get(found.scale, "unlogged"),
        "hasShares": has_shares,
        "isExact": found.is_exact,
        "minCells": int(stored.entry["params"].get("min_cells", 0)),
    }
    return record, " ".join(pieces)


def gene_score_data(stored: StoredResult, symbols: np.ndarray) -> dict[str, Any]:
    """Return the highest gene scores, and the score above which a gene is important."""
    genes = stored.genes.table.assign(name=symbols)
    top = genes[genes["used"] & stored.genes.is_at_hand].nlargest(_N_SCORED, "score")
    scores = genes["score"][genes["used"]].to_numpy()
    return {
        "names": top["name"].tolist(),
        "scores": top["score"].astype(float).round(3).tolist(),
        "threshold": importance_threshold(scores, stored.params.important_sd),
        "nImportant": int(genes["important"].sum()),
    }
