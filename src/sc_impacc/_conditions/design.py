"""The design of a study: its samples, their conditions and their covariates."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import orth

from .._inputs.counts import samples_of
from .._inputs.labels import as_labels, label_codes, label_text
from .._messages import some
from .._options import option

_CONTROL = re.compile(
    r"ctrl?|ctl|control|healthy|normal|wt|wild.?type|un(treated|stim\w*)|vehicle|dmso|mock|sham"
    r"|baseline|placebo",
    re.IGNORECASE,
)


def _by_sample(column: pd.Series, samples: pd.Categorical, remedy: str) -> pd.Series:
    """Return each sample's value of a column of cells, or raise a ValueError if it has several."""
    firsts, codes = np.unique(samples.codes, return_index=True)[1], pd.factorize(column)[0]
    if len(odd := np.flatnonzero(codes != codes[firsts][samples.codes])):
        values = column.iloc[[firsts[samples.codes[odd[0]]], odd[0]]]
        raise ValueError(
            f"The sample {samples[odd[0]]!r} has several values of obs[{column.name!r}], such as "
            f"{some(values)}. {remedy}"
        )
    return column.iloc[firsts].set_axis(samples.categories)


def _spellings(labels: pd.Categorical, where: str) -> pd.Index:
    """Return the categories in lower case. Two that are then alike are refused, as a slip."""
    keys = pd.Index([name.strip().lower() for name in labels.categories])
    if keys.has_duplicates:
        alike = labels.categories[keys.duplicated(keep=False)]
        raise ValueError(
            f"{where} spells a value in several ways: {some(alike)}. Use one or, if they are not "
            "the same, names that differ by more than case."
        )
    return keys


def _reference_first(conditions: pd.Series, reference: object) -> pd.Categorical:
    """Return the conditions, of which the first is the `reference` or else what reads as one."""
    labels = as_labels(conditions).remove_unused_categories()
    names, where = list(labels.categories), f"obs[{conditions.name!r}]"
    if len(names) < 2:
        raise ValueError(f"{where} has one condition, {some(names)}. Name a column with several.")
    keys = _spellings(labels, where)
    if reference is None:
        first = next(filter(_CONTROL.fullmatch, names), names[0])
    elif (wanted := label_text(reference).strip().lower()) in keys:
        first = names[list(keys).index(wanted)]
    else:
        raise ValueError(
            f"The reference {reference!r} is no condition of {where}: {some(names, 20)}."
        )
    return labels.reorder_categories(list(dict.fromkeys([first, *names])))


def _covariate(values: pd.Series, conditions: pd.Categorical) -> pd.Series:
    """Return a covariate as floats or as categories.

    Donors and batches are often numbered. Whole numbers are taken for such names if they pair the
    samples across conditions, run without a gap, or if few of them differ.
    """
    if (missing := values.isna()).any():
        raise ValueError(
            f"The covariate {values.name!r} is missing for {some(values.index[missing])}. "
            "Fill it in, or drop those samples."
        )
    if values.dtype.kind in "iuf":
        n_conditions = pd.Series(conditions.codes).groupby(values.to_numpy()).transform("nunique")
        is_few = np.ptp(values) < values.nunique() or values.nunique() <= np.sqrt(len(values))
        n_samples = values.map(values.value_counts()).to_numpy()
        pairs = (n_conditions > 1).mean() > 0.75 and (n_conditions == n_samples).mean() > 0.75
        if (values % 1).any() or not (is_few or pairs):
            return values.astype(float)
    _spellings(labels := as_labels(values).remove_unused_categories(), f"obs[{values.name!r}]")
    return pd.Series(labels, values.index)


@dataclass(frozen=True)
class Model:
    """The linear model of some samples."""

    matrix: np.ndarray
    """(samples, coefficients), of full rank. The last columns are those of `conditions`."""
    conditions: np.ndarray
    """The codes of the conditions that these samples can tell from the reference."""
    is_replicated: np.ndarray
    """Whether each of those has replicates, as the reference has, so that it can be tested."""


@dataclass(frozen=True)
class Design:
    """The `cells` that take part, their `samples`, and what is known of each sample."""

    cells: np.ndarray
    samples: pd.Categorical
    conditions: pd.Categorical
    """Each sample's condition. The first category is the reference."""
    covariates: pd.DataFrame

    @classmethod
    def of(
        cls,
        obs: pd.DataFrame,
        is_usable: np.ndarray,
        condition: str,
        sample_key: list[str],
        reference: object,
        covariates: list[str],
    ) -> "Design":
        """Return the design of the usable cells that have a condition, or raise the cause."""
        if condition not in obs or obs[condition].dtype.kind != "f":  # a dose may be a fraction
            label_codes(obs, condition, option("condition"))
        if absent := [name for name in covariates if name not in obs]:
            raise KeyError(f"The covariate {some(absent)} is not a column of obs: {some(obs, 20)}.")
        cells = np.flatnonzero(is_usable & obs[condition].notna().to_numpy())
        obs = obs.iloc[cells]
        samples = samples_of(obs, sample_key)
        remedy = (
            "A sample has one condition. If these are donors that were studied in each, let "
            f"{option('sample_key')} name both columns, and pass the donors as a covariate."
        )
        conditions = _reference_first(_by_sample(obs[condition], samples, remedy), reference)
        remedy = "A covariate describes a whole sample. Leave it out, or name finer samples."
        table = {
            name: _covariate(_by_sample(obs[name], samples, remedy), conditions)
            for name in covariates
        }
        design = cls(cells, samples, conditions, pd.DataFrame(table, samples.categories))
        design._refuse_confounding(condition)
        return design

    def _refuse_confounding(self, condition: str) -> None:
        """Raise a ValueError that names the covariates by which a condition can be told."""
        names, every = list(self.covariates), np.ones(len(self.conditions), bool)
        for chosen in [*([name] for name in names), names]:
            found = self.model(every, chosen).conditions
            if len(lost := self.conditions.categories.delete([0, *found])):
                raise ValueError(
                    f"{condition!r} is confounded with {some(chosen)}: no samples alike in that "
                    f"compare {some(lost)} with {self.conditions.categories[0]!r}, so the two "
                    "effects cannot be told apart. Leave that covariate out if it only names "
                    "unpaired donors. If it is a batch, any difference may be the batch's."
                )

    @property
    def contrasts(self) -> list[str]:
        """The names of the comparisons, such as "stim vs ctrl"."""
        reference, *others = self.conditions.categories
        return [f"{name} vs {reference}" for name in others]

    def model(self, chosen: np.ndarray, covariates: list[str] | None = None) -> Model:
        """Return the model of the samples that are marked in `chosen`."""
        table = self.covariates if covariates is None else self.covariates[covariates]
        columns = [np.ones(len(chosen))]
        for _, own in table.items():
            is_number = own.dtype == float
            columns.append(
                (own - own.mean()) / (own.std() or 1) if is_number else pd.get_dummies(own)
            )
        codes = self.conditions.codes[chosen]
        sizes = np.bincount(codes, minlength=len(self.conditions.categories))
        others = np.column_stack(columns).astype(float)[chosen]
        arms = codes[:, None] == np.arange(1, len(sizes))
        rank = np.linalg.matrix_rank(whole := np.c_[others, arms])
        is_told = np.array(
            [
                np.linalg.matrix_rank(np.delete(whole, others.shape[1] + arm, axis=1)) < rank
                for arm in range(len(sizes) - 1)
            ]
        )
        matrix = np.c_[orth(np.c_[others, arms[:, ~is_told]], 1e-9), arms[:, is_told]]
        is_replicated = (np.minimum(sizes[1:], sizes[0]) > 1) & (len(codes) > rank)
        return Model(matrix, np.flatnonzero(is_told) + 1, is_replicated[is_told])
