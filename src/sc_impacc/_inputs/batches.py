"""`batch_key`: reading the batches from `obs`, and saying how the clusters divide among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._clustering.job import Factors
from .._messages import some
from .._numerics.by_label import crosstab
from .._options import option
from .labels import label_text

BatchKey = str | Sequence[str] | None

_MIN_MEAN_BATCH = 2.5  # cells; under this, the column names cells and not samples
_NEARLY_ALL = 0.98


def batch_keys(batch_key: Any, argument: str = "batch_key") -> list[str]:
    if batch_key is None:
        return []
    keys = list(batch_key) if pd.api.types.is_list_like(batch_key) else [batch_key]
    if not keys or not all(isinstance(key, str) for key in keys) or hasattr(batch_key, "iloc"):
        raise TypeError(
            f"{argument} must name a column of obs, or list several; got "
            f"{type(batch_key).__name__} of {some(keys, 3)}."
        )
    return [str(key) for key in dict.fromkeys(keys)]


def _column(obs: pd.DataFrame, key: str, cells: np.ndarray | None) -> pd.Categorical:
    column = obs[key] if cells is None else obs[key].iloc[cells]
    # Numbered by first appearance, so that renaming batches changes no result.
    codes, values = pd.factorize(column, use_na_sentinel=False)
    merged, names = pd.factorize(np.array([label_text(value) for value in values], object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(names, dtype=object))


@dataclass(frozen=True)
class Batches:
    """A batch is one combination of the columns' values."""

    columns: dict[str, pd.Categorical]

    @classmethod
    def of(cls, obs: pd.DataFrame, keys: Sequence[str], cells: np.ndarray | None) -> "Batches":
        """As they are: a missing value is one more batch."""
        return cls({key: _column(obs, key, cells) for key in keys})

    @classmethod
    def checked(
        cls,
        obs: pd.DataFrame,
        keys: Sequence[str],
        cells: np.ndarray | None,
        argument: str = "batch_key",
    ) -> "Batches":
        """Return the batches that the `argument` names, unless its columns cannot be of samples."""
        for key in keys:
            if key not in obs:
                raise KeyError(f"{option(argument, key)} is not a column of obs: {some(obs, 20)}.")
            column = obs[key] if cells is None else obs[key].iloc[cells]
            if (missing := column.isna()).any():
                raise ValueError(
                    f"obs[{key!r}] has missing values for {missing.sum():,} cells, such as "
                    f"{some(column.index[missing], 3)}. Give them a batch, or drop them."
                )
        batches = cls.of(obs, keys, cells)
        count, n_cells = len(batches.names), len(batches.codes)
        if count > max(n_cells / _MIN_MEAN_BATCH, 1):
            raise ValueError(
                f"{' with '.join(f'obs[{key!r}]' for key in keys)} has {count:,} different values "
                f"in {n_cells:,} cells, nearly one for every cell. Let {option(argument)} name "
                "a column of samples, donors or runs."
            )
        return batches

    @cached_property
    def codes(self) -> np.ndarray:
        """For each cell, numbered without gaps."""
        codes: Any = 0
        for column in self.columns.values():
            codes = pd.factorize(codes * len(column.categories) + column.codes.astype(np.int64))[0]
        return codes.astype(np.int32)

    @cached_property
    def _first_cells(self) -> np.ndarray:
        return np.unique(self.codes, return_index=True)[1]

    @property
    def names(self) -> np.ndarray:
        values = (column[self._first_cells] for column in self.columns.values())
        return np.array([" / ".join(own) for own in zip(*values, strict=True)], object)

    @property
    def factors(self) -> Factors:
        levels = (column.codes[self._first_cells] for column in self.columns.values())
        return tuple({own.tobytes(): own.astype(np.int32) for own in levels}.values())

    def table(self, labels: np.ndarray, names: list[str]) -> pd.DataFrame:
        """A row for each cluster and batch. Their names may be unfit to head columns in a file."""
        tables = [_table(labels, names, column) for column in self.columns.values()]
        if len(tables) == 1:
            return tables[0]
        table = pd.concat(tables, keys=list(self.columns), names=["column"]).reset_index(0)
        texts = {name: pd.Categorical(table[name].astype(object)) for name in ("column", "batch")}
        return table.assign(**texts).reset_index(drop=True)


def _table(labels: np.ndarray, names: list[str], batches: pd.Categorical) -> pd.DataFrame:
    counts = crosstab(labels, batches.codes)
    rows, columns = np.indices(counts.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "cluster": pd.Categorical.from_codes(rows, pd.Index(names, dtype=object)),
            "batch": pd.Categorical.from_codes(columns, batches.categories),
            "n_cells": counts.ravel(),
            "share": (counts / counts.sum(axis=1, keepdims=True)).ravel(),
        }
    )


def sole_batches(table: pd.DataFrame | None) -> dict[str, str]:
    """The clusters that come from one batch of some column, too clearly for chance, and which."""
    if table is None:
        return {}
    column, sizes = table.get("column", pd.Series("", table.index)), table["n_cells"]
    usual = sizes.groupby([column, table["batch"]], observed=True).transform("sum")
    usual = usual / sizes.groupby(column, observed=True).transform("sum")
    alone = (table["share"] >= _NEARLY_ALL) & (usual < _NEARLY_ALL) & (usual**sizes < 0.01)
    texts = (column.astype(str) + " " + table["batch"].astype(str)).str.lstrip()[alone]
    return dict(texts.groupby(table["cluster"], observed=True).agg(", ".join))
