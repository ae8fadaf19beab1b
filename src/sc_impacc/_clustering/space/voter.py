"""From a block of cells to their votes and positions, once the second round has been learnt."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .correction import Correction
from .given import GivenSpace
from .projection import Space, positions
from .space_voting import SpacePatches, as_tiles


@dataclass(frozen=True)
class SpaceVoter:
    """A space, its batch corrections and the second round's patches, by which any cell can vote."""

    space: Space | GivenSpace
    patches: SpacePatches
    corrections: tuple[Correction, ...] = ()

    def vote(self, features: Any, batches: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the (cells, patches) votes and (cells, components) positions of some cells."""
        parts = self.space.parts(features)
        for correction in self.corrections:
            parts = correction(parts, batches)
        return self.patches.cast(as_tiles(parts), len(parts)), positions(parts)

    @property
    def genes(self) -> np.ndarray:
        """The columns of the input that the space uses."""
        return self.space.genes

    @property
    def n_votes(self) -> int:
        """The most clusters that a patch has."""
        return int(self.patches.n_clusters.max())

    def without(self, missing: np.ndarray) -> "SpaceVoter":
        """Return the voter for cells that lack the genes marked `missing`."""
        return replace(self, space=self.space.without(missing))
