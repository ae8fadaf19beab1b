"""The plot of `tl.kegg`'s terms, as a picture for the page."""

from typing import Any

from .._result import StoredResult
from .._result.terms import read_terms
from .packing import as_picture


def pathway_picture(stored: StoredResult) -> str | None:
    """Return a PNG in base64, or None if no pathways were tested."""
    if read_terms(stored) is None:
        return None
    import matplotlib.pyplot as plt  # slow to import, as pl is

    from .. import pl

    figure: Any = pl.enrichment(stored.adata, key=stored.key, save=False, return_fig=True)
    plt.close(figure)
    return as_picture(figure)
