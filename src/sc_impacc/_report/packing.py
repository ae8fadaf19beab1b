"""Data in the form in which the page carries it."""

import base64
import gzip
from io import BytesIO
from typing import Any

import numpy as np


def packed(data: bytes) -> str:
    """Return the bytes compressed, as text. `unpacked` in the page's script undoes it."""
    return base64.b64encode(gzip.compress(data, 4, mtime=0)).decode()


def as_percent_codes(shares: np.ndarray) -> np.ndarray:
    """Return a byte for each share: 0 for none at all, and else 1 more than its percentage."""
    return (np.rint(100 * shares) + (shares > 1e-7)).astype(np.uint8)


def as_picture(figure: Any) -> str:
    """Return a Matplotlib figure as a PNG in base64, sharp enough for a slide."""
    figure.savefig(buffer := BytesIO(), format="png", dpi=260, bbox_inches="tight")
    return base64.b64encode(buffer.getvalue()).decode()
