"""The plot of `tl.kegg`'s terms, as a picture for the page."""

import base64
from io import BytesIO
from typing import Any

from .._result import StoredResult
from .._result.terms import read_terms

_DPI = 260  # enough for a slide


def pathway_picture(stored: StoredResult) -> str | None:
    """Return a PNG in base64, or None if no pathways were tested."""
    if read_terms(stored) is None:
        return None
    import matplotlib.pyplot as plt  # slow to import, as pl is

    from .. import pl

    figure: Any = pl.enrichment(stored.adata, key=stored.key, save=False, return_fig=True)
    figure.savefig(buffer := BytesIO(), format="png", dpi=_DPI, bbox_inches="tight")
    plt.close(figure)
    return base64.b64encode(buffer.getvalue()).decode()
