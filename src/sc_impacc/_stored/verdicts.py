"""What to make of each cluster: its closest one, its quality, and flags in plain words."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._core.clusters.doubts import Doubts
from .._core.clusters.merging import MIN_SPECIFICITY
from .._core.consensus.views import Consensus
from .._core.numerics.threads import Threads
from .._inputs.batches import sole_batches
from .edits import Stored
from .nodes import split_evidence
from .noise import in_noise_by_expression
from .profiles import GeneProfiles, group_profiles

_MITOCHONDRIAL = r"(?i)(.*[_-])?mt[-:.](nd|co|cyt?b|atp|rnr|t[a-z]\d?$)"
_SHALLOW, _FEW_DETECTED = 0.3, 0.4  # of the closest cluster's counts, or else of its genes
_MUCH_MITOCHONDRIAL = 0.2  # and twice the closest cluster's share
_CLOSE = 0.7  # the consensus between two clusters, over that within them
_PROFILE_WEIGHT = 0.05  # ranks the clusters that never share a vote
_SAMPLED_CELLS = 300  # of a cluster
_MOST_TYPES, _LEAST_SHARE = 2, 0.15  # of a cluster, in its row


def main_types(stored: Stored, column: str) -> list[str]:
    """For each cluster, the names that most of its cells have."""
    names = stored.obs[column].iloc[stored.cells].astype(str).to_numpy()
    shares = pd.crosstab(stored.labels, names, normalize="index")
    tops = (row.nlargest(_MOST_TYPES) for _, row in shares.iterrows())
    return [
        ", ".join(f"{n} ({s:.0%})" for n, s in top.items() if s >= min(_LEAST_SHARE, top.max()))
        for top in tops
    ]


@dataclass(frozen=True)
class Verdicts:
    """Arrays have a row for each of `stored.clusters`."""

    stored: Stored
    threads: Threads
    gene_symbols: str | None = None

    @cached_property
    def found(self) -> GeneProfiles:
        return group_profiles(self.stored, self.stored.labels)

    @cached_property
    def _doubts(self) -> Doubts:
        return Doubts(self.found.profiles, self.found.log_base)

    @property
    def _has_zeros(self) -> bool:
        return self.found.scale != "scaled"

    @cached_property
    def _overlap(self) -> np.ndarray:
        """On the level that parts each two clusters best."""
        stored, sample = self.stored, self.stored.sample(_SAMPLED_CELLS)
        each = []
        for votes in np.hsplit(stored.votes[sample], np.cumsum(stored.levels)[:-1]):
            consensus = Consensus.of(np.ascontiguousarray(votes), self.threads)
            sums = consensus.between(stored.labels[sample])
            each.append(sums / np.sqrt(np.outer(sums.diagonal(), sums.diagonal()) + 1e-9))
        return np.min(each, axis=0)

    @cached_property
    def closest(self) -> np.ndarray:
        """A lone cluster is its own."""
        closeness = self._overlap + _PROFILE_WEIGHT * self._doubts.likeness
        np.fill_diagonal(closeness, -np.inf)
        return closeness.argmax(axis=1)

    @cached_property
    def depth(self) -> np.ndarray:
        totals = self.stored.origin.totals
        if totals is None or self.stored.params.scale != "counts":
            return np.full(len(self.stored.names), np.nan)
        return pd.Series(totals, dtype=float).groupby(self.stored.labels).median().to_numpy()

    @cached_property
    def n_genes(self) -> np.ndarray:
        return self.found.profiles.detected.sum(axis=1, dtype=float) * (self._has_zeros or np.nan)

    @cached_property
    def mitochondrial(self) -> np.ndarray:
        """By name, in the index or a usual column of symbols."""
        usual = self.gene_symbols, None, "gene_symbols", "feature_name", "gene_name", "symbol"
        for column in usual:
            if self._has_zeros and (column is None or self.stored.has_gene_column(column)):
                names = pd.Series(self.stored.gene_labels(column)[self.found.genes]).astype(str)
                if (own := names.str.match(_MITOCHONDRIAL).to_numpy(bool)).any():
                    means = self._doubts.unlogged
                    return means[:, own].sum(axis=1) / (means.sum(axis=1, dtype=float) + 1e-9)
        return np.full(len(self.stored.names), np.nan)

    def _is_low_quality(self, cluster: int) -> bool:
        other, shares = self.closest[cluster], self.mitochondrial
        if shares[cluster] >= min(max(_MUCH_MITOCHONDRIAL, 2 * shares[other]), 0.5):
            return True
        is_shallow = self.depth[cluster] < _SHALLOW * self.depth[other]
        if np.isnan(self.depth[cluster]):
            is_shallow = self.n_genes[cluster] < _FEW_DETECTED * self.n_genes[other]
        return is_shallow and not self._doubts.has_own_genes(cluster, other)

    @cached_property
    def _in_noise(self) -> np.ndarray:
        """Whether the split that made it has neither markers nor a difference beyond noise."""
        count = len(self.stored.names)
        if not self.stored.has_drawn_labels:
            return in_noise_by_expression(self.stored, self.closest)
        if not self.stored.params.beyond_noise or self.stored.evidence is None:
            return np.full(count, count > 1 and not self.stored.params.beyond_noise)
        tree = self.stored.tree(self.threads)
        evidence, wholes = split_evidence(self.stored, tree), tree.owners == np.c_[:count]
        is_noise = (evidence["distinctness"] < 1) & (evidence["specificity"] < MIN_SPECIFICITY)
        sides = {tree.members[node].tobytes() for node in tree.children[is_noise].ravel()}
        return np.array([whole.tobytes() in sides for whole in wholes])

    @cached_property
    def _is_mostly_novel(self) -> np.ndarray:
        counts = self.stored.n_novel
        sizes = np.bincount(self.stored.labels)
        return np.zeros(len(sizes), bool) if counts is None else counts > sizes / 2

    @cached_property
    def flags(self) -> list[str]:
        stored, names, flags = self.stored, self.stored.names, []
        batches = stored.batches and stored.batches.table(stored.labels, list(names))
        samples = sole_batches(batches)
        weak = dict(
            enumerate(() if stored.annotation is None else stored.annotation.get("flag", ()))
        )
        for cluster, other in enumerate(self.closest):
            parents = self._doubts.parents(cluster) if self._has_zeros else None
            words = {
                f"doublets of {' and '.join(names[list(parents or ())])}": parents,
                "low quality": self._is_low_quality(cluster),
                f"one sample ({samples.get(names[cluster])})": names[cluster] in samples,
                f"close to {names[other]}": other != cluster
                and self._overlap[cluster, other] >= _CLOSE,
                "not beyond noise": self._in_noise[cluster],
                "unlike the reference": self._is_mostly_novel[cluster],
                weak.get(cluster, ""): weak.get(cluster),
            }
            flags.append("; ".join(text for text, holds in words.items() if holds))
        return flags
