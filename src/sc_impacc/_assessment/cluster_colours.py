"""The colours of a result's clusters."""

from dataclasses import replace

from .._colours import related_colours, stored_colours, unused_colours
from .._result import StoredResult


def label_colours(stored: StoredResult) -> list[str]:
    """Return a colour for each category of the labels: as stored, or else following the tree."""
    categories, whole = stored.column.categories, replace(stored)
    if (known := stored_colours(stored.adata, stored.key, len(categories))) is not None:
        return known
    tree = stored.outline if len(stored.cells) == len(whole.cells) else whole.outline
    related = related_colours(tree.cluster_gaps)
    own = dict(zip(whole.clusters.categories[tree.cluster_order], related, strict=True))
    spare = iter(unused_colours(len(categories) - len(own), related))
    return [own.get(name) or next(spare) for name in categories]
