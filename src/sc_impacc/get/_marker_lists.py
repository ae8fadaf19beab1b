"""`marker_lists`: the built-in lists, to read or to edit."""

import pandas as pd

from .._naming.lists.built_in import built_in_lists


def marker_lists(organism: str = "human") -> pd.DataFrame:
    """The built-in marker lists, as a table to edit and to give to `tl.annotate` as `markers`.

    The lists are model-written. A type also has the markers of its ancestors.

    Parameters
    ----------
    organism
        "human" or "mouse".

    Returns
    -------
    A row for each `cell_type`:

    `parent`, `ontology_term_id`
        The broader type that holds it, or "", and its Cell Ontology id.
    `markers`, `negative`
        The genes that speak for it and against it, joined by ", ".
    `tissue`
        Where it occurs, joined by " | ", or "" if it may be anywhere.
    `checked_on`
        Labelled data sets in which the list named cells of that type rightly, or "".

    Examples
    --------
    >>> si.get.marker_lists("mouse").to_csv("lists.csv", index=False)
    """
    return built_in_lists(str(organism).lower())
