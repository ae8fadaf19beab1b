"""An embedding of the user's, in the place of the learnt space."""

from dataclasses import dataclass

import numpy as np

LIFT = 0.5  # of the usual radius: close to cosine far out, and Euclidean near the centre


@dataclass(frozen=True)
class GivenSpace:
    """A space that centres the user's embedding, and lifts it by one more component.

    Patches compare cells by cosine, which without the lift would lose how far out a cell lies.
    """

    centre: np.ndarray
    radius: float
    genes = np.arange(0)

    @classmethod
    def learn(cls, embedding: np.ndarray) -> "GivenSpace":
        """Return the space of a (cells, components) embedding."""
        radius = float(np.sqrt(embedding.var(axis=0, dtype=np.float64).sum()))
        return cls(embedding.mean(axis=0, dtype=np.float64), radius or 1.0)

    def parts(self, embedding: np.ndarray) -> np.ndarray:
        """Return (cells, 1, components + 1) parts: one block, so that no patch omits any."""
        parts = np.full((len(embedding), 1, embedding.shape[1] + 1), LIFT, np.float32)
        parts[:, 0, :-1] = (embedding - self.centre) / self.radius
        return parts

    def without(self, missing: np.ndarray) -> "GivenSpace":
        """Return this space, which uses no genes."""
        return self
