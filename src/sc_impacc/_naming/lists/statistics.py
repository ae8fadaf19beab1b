"""Choosing markers from a table of differential expression, which may hold every gene."""

import re

import numpy as np
import pandas as pd

from ..._genes.features import are_ribosomal
from ..._numerics.fdr import FDR

N_RANKED = 20  # of a type; further genes are shared with other types, and blur the names
# Patterns for headings without case or punctuation, the most telling first.
_EFFECTS = (
    r"(avg|average|mean|summary)?(log(2|10)?|ln)(fc|foldchanges?|ratio|diff)|lfc|avgdiff",
    r"(avg|average|mean)?(fc|foldchanges?|fold)",
)
_P_VALUES = (
    r"p(val(ue)?s?)?adj(usted)?|adj(usted)?p(val(ue)?s?)?|fdr|q(val(ue)?s?)?",
    r"p(val(ue)?s?)?",
)
_SCORES = r"scores?|zscores?|statistic|stat|t", r"(my|mean)?auc"
_NEGATIVE = r"-|neg|down|low|absent|not?\b"
_SIGN_WORDS = rf"(\+|pos|up|high|present|{_NEGATIVE})\w*(.?regulated)?|"


def _column(headings: list[str], patterns: tuple[str, ...]) -> int | None:
    found = (
        i for pattern in patterns for i, name in enumerate(headings) if re.fullmatch(pattern, name)
    )
    return next(found, None)


def _numbers(texts: pd.Series) -> pd.Series:
    plain = texts.str.replace("[\u2212\u2013]", "-", regex=True).str.replace(",", ".")
    plain = plain.str.replace(r"^\((.+)\)$|^(.+)-$", r"-\1\2", regex=True)  # as in accounts
    return pd.to_numeric(plain.str.lstrip("<> "), errors="coerce").astype(float)


def _is_down(body: pd.DataFrame, headings: list[str]) -> tuple[pd.Series, int | None]:
    """Return which rows are of genes that a type lacks, and the column that says so."""
    if (column := _column(headings, _EFFECTS)) is not None:
        effects = _numbers(body[column])
        is_ratio = re.fullmatch(_EFFECTS[1], headings[column]) and not (effects < 0).any()
        return effects < int(bool(is_ratio)), column
    if (column := _column(headings, ("sign|direction|weight|mor", _SCORES[0]))) is None:
        for place in body.columns:
            words = body[place].head(1000).str.lower().str.replace("\u2212", "-")
            if words.str.fullmatch(_SIGN_WORDS).all() and words.str.match(r"\+|pos|up|high").any():
                column = place
    if column is None:
        return pd.Series(False, body.index), None
    words = body[column].str.lower().str.replace("[\u2212\u2013]", "-", regex=True)
    return words.str.match(_NEGATIVE).astype(bool), column


def choose_markers(
    body: pd.DataFrame, header: list[str], headings: list[str], types: pd.Series, genes: pd.Series
) -> tuple[pd.Series, str]:
    """Return whether each row that is kept is a negative marker, and how the rows were chosen.

    `body` holds the table's text under numbered columns, and `headings` are the plain `header`.
    """
    is_down, by_sign = _is_down(body, headings)
    by_p, by_score = _column(headings, _P_VALUES), _column(headings, _SCORES)
    by_rank, by_effect = _column(headings, ("rank",)), _column(headings, _EFFECTS)
    notes = []
    if by_p is not None and (is_weak := _numbers(body[by_p]) > FDR).any():
        notes.append(f"left out {is_weak.sum():,} rows with {header[by_p]!r} over {FDR}")
        is_down = is_down[~is_weak]
    # Higher is better in each. A p-value alone ties at 0 for the best genes.
    keys = [(by_rank, -1), (by_score, 1), (by_p, -1), (by_effect, 1)]
    ranking = [(column, sign) for column, sign in keys if column is not None]
    if ranking and len(types) and types.value_counts().max() > N_RANKED:
        up = is_down.index[~is_down & ~are_ribosomal(pd.Index(genes[is_down.index]))]
        columns = [-sign * _numbers(body.loc[up, column]) for column, sign in reversed(ranking)]
        best = types[up[np.lexsort(columns)]].groupby(types, sort=False).head(N_RANKED).index
        notes.append(f"kept each type's {N_RANKED} best raised genes by {header[ranking[0][0]]!r}")
        is_down = is_down[best]
    elif by_sign is not None and is_down.any():
        notes.append(f"{is_down.sum():,} are negative markers by {header[by_sign]!r}")
    return is_down, "".join(f"; {note}" for note in notes)
