"""From a block of cells to their votes and positions, once the second round has been learnt."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..matrix.expression import Matrix, Transform
from ..matrix.rows import BLOCK_ROWS, Progress
from ..numerics.threads import Threads
from .correction import Correction
from .given import GivenSpace
from .projection import Space, unit_length
from .voting import SpacePatches, as_tiles


def positions(parts: np.ndarray) -> np.ndarray:
    """Of length 1, so that Euclidean neighbours are those by cosine."""
    return unit_length(np.einsum("ibj->ij", parts))


@dataclass(frozen=True)
class Voter:
    """The streaming pass's work on one block of the input, or of the user's embedding."""

    space: Space | GivenSpace
    correction: Correction | None
    patches: SpacePatches
    transform: Transform

    def parts(self, block: Any) -> np.ndarray:
        return self.space.parts(self.transform(block) if isinstance(self.space, Space) else block)

    def __call__(self, block: Any, *batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The votes and the positions."""
        parts = self.parts(block)
        if self.correction is not None:
            parts = self.correction(parts, *batches)
        return self.patches.cast(as_tiles(parts), len(parts)), positions(parts)

    def over(self, matrix: Matrix, threads: Threads, progress: Progress) -> list[np.ndarray]:
        n_cells, beside = matrix.rows.shape[0], () if matrix.batches is None else (matrix.batches,)
        if (embedding := matrix.embedding) is None:
            rows = replace(matrix.rows, beside=beside)
            return rows.stack_each(self, threads, progress("voting", n_cells))

        def of_span(low: int, high: int) -> tuple[np.ndarray, np.ndarray]:
            return self(embedding[low:high], *(batches[low:high] for batches in beside))

        return [
            np.concatenate(part)
            for part in zip(*threads.over(n_cells, BLOCK_ROWS, of_span), strict=True)
        ]
