"""A model with what it takes to judge the cells of another data set."""

from dataclasses import dataclass

import numpy as np

from .._numerics.matrix.expression import Transform, group_sums
from .._numerics.threads import Threads
from .clusters.tree import cut_merges
from .model import LevelFit, Model
from .patches.loop import History
from .pool import Pool
from .typicality import Typicality

_MIN_PROFILE_GENES = 100  # a correlation over fewer is too noisy to call a cell novel


@dataclass(frozen=True)
class Reference:
    """A stored run's model, with the profiles by which new cells are judged."""

    transform: Transform
    model: Model
    typicality: Typicality

    @classmethod
    def learn(
        cls, model: Model, first: LevelFit, pool: Pool, history: History, threads: Threads
    ) -> "Reference":
        """Return a reference that judges cells by the `first` level's clusters and best genes."""
        labels = cut_merges(first.cells.leaves, first.model.hierarchy.merges, first.evidence.chosen)
        sizes, scores = np.bincount(labels), history.genes.scores
        means = group_sums(pool.clustered, labels, len(sizes)) / sizes[:, None]
        top = scores >= np.sort(scores)[-min(_MIN_PROFILE_GENES, len(scores))]
        means[:, ~(top | history.important)] = np.nan
        typicality = Typicality.learn(pool.clustered, means, threads, strict=True)
        return cls(pool.transform, model, typicality.on_columns(pool.genes, pool.given.shape[1]))

    @property
    def genes(self) -> np.ndarray:
        """The genes by which cells vote or, with the user's embedding, are judged."""
        own = self.model.voter.genes
        return own if own.size else np.flatnonzero(~np.isnan(self.typicality.profiles[0]))
