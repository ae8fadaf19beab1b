"""What the page holds of `tl.compare_conditions`."""

from typing import Any

import numpy as np
import pandas as pd

from .._colours import condition_colours
from .._conditions.record import Comparison, strongest
from .._numerics.fdr import FDR
from .._result import StoredResult

_MOST_ROWS, _LEAST_ROWS = 300_000, 300  # of genes: in all, and in one volcano plot


def _numbers(values: Any, digits: int) -> list[Any]:
    """Return rounded values in lists, with None for NaN."""
    array = np.asarray(values, float).round(digits)
    return np.where(np.isnan(array), None, array).tolist()  # type: ignore[call-overload]


def _gene_list(result: Comparison, rows: pd.DataFrame, most: int) -> dict[str, Any]:
    """Return one node's genes in one contrast, the strongest first."""
    shown = strongest(rows[(np.arange(len(rows)) < most) | rows["has_values"] | rows["in_summary"]])
    return {
        "nTested": len(rows),
        "genes": shown["symbol"].cat.codes.tolist(),
        "changes": _numbers(shown["log2_fold_change"], 2),
        "heights": _numbers(
            (-np.log10(shown["p_value"].clip(1e-300))).fillna(shown["log2_cpm"]), 1
        ),
        "logQ": _numbers(np.log10(shown["q_value"].clip(1e-300)), 2),
        "isClear": (shown["q_value"] < FDR).astype(int).tolist(),
        "isAmbient": shown["ambient"].astype(int).tolist(),
        "isLevel": shown["in_summary"].astype(int).tolist(),
        "values": _numbers(result.values(shown[shown["has_values"]]), 1),
    }


def condition_data(result: Comparison, stored: StoredResult) -> dict[str, Any]:
    """Return the script's record of the comparison."""
    entry, conditions = result.entry, result.conditions
    lists = entry["genes"].groupby(["group", "contrast"], observed=True)
    most = max(_MOST_ROWS // max(lists.ngroups, 1), _LEAST_ROWS)
    table = entry["abundance"][entry["abundance"]["group"].isin(result.groups)]
    table = table.assign(isClear=table["q_value"] < FDR).astype(object)
    return {
        "areTypes": entry["params"]["key"] == stored.type_key,
        "hasNames": bool(entry.get("has_names")),
        "areClusters": entry["params"]["key"] == stored.key,
        "conditions": list(conditions.categories),
        "colours": condition_colours(len(conditions.categories)),
        "contrasts": result.contrasts,
        "samples": list(zip(entry["samples"].index, conditions.codes.tolist(), strict=True)),
        "nodes": result.nodes,
        "members": [np.flatnonzero(own).tolist() for own in entry["members"]],
        "order": entry["order"].tolist(),
        "nCells": entry["n_cells"].tolist(),
        "abundance": table.where(table.notna(), None).to_dict("records"),
        "geneNames": list(entry["genes"]["symbol"].cat.categories),
        "lists": [
            {"group": group, "contrast": contrast} | _gene_list(result, rows, most)
            for (group, contrast), rows in lists
        ],
    }
