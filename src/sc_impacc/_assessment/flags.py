"""What to make of each cluster: its closest one, its quality, and flags in plain words."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._clustering.clusters.gaps import CONTINUOUS, gap
from .._clustering.clusters.profiles import Profiles
from .._clustering.consensus.views import Consensus
from .._genes.identity import symbol_of
from .._inputs.batches import sole_batches
from .._inputs.labels import as_labels
from .._numerics.by_label import cells_by_label, crosstab
from .._numerics.threads import Threads
from .._result import StoredResult
from .._result.group_profiles import GeneProfiles, group_profiles
from .._result.projections import n_novel
from .artefacts import Artefacts
from .lumps import STRONG, lumped_genes, marker_strength
from .markers import Markers
from .nodes import noisy_splits
from .stability import assess_clusters
from .within_noise import in_noise_by_expression

_SHALLOW, _FEW_DETECTED = 0.3, 0.4  # of the closest cluster's counts, or else of its genes
_MUCH_MITOCHONDRIAL = 0.2  # and twice the closest cluster's share
_CLOSE = 0.7  # the consensus between two clusters, over that within them
_UNSTABLE = 0.7
_MUCH_LARGER = 10  # times the other side of a split, so that only that side is in doubt
_PROFILE_WEIGHT = 0.05  # ranks the clusters that never share a vote
_SAMPLED_CELLS, _GAP_CELLS = 300, 1000  # of a cluster
_MOST_TYPES, _LEAST_SHARE = 2, 0.15  # of a cluster, in its row


def main_types(stored: StoredResult, column: str) -> list[list[tuple[str, float]]]:
    """Return, for each cluster, the names that most of its cells have, and their shares."""
    codes, names = pd.factorize(as_labels(stored.obs[column])[stored.cells], use_na_sentinel=False)
    counts = crosstab(stored.labels, codes)
    return [
        [
            (str(names[n]), float(own[n]))
            for n in np.argsort(-own, kind="stable")[:_MOST_TYPES]
            if own[n] >= min(_LEAST_SHARE, own.max())
        ]
        for own in counts / counts.sum(axis=1, keepdims=True)
    ]


@dataclass(frozen=True)
class ClusterFlags:
    """The flags of a result's clusters, and the measures behind them, each with a row a cluster."""

    stored: StoredResult
    threads: Threads
    gene_symbols: str | None = None
    may_read: bool = True
    """Whether `X` may be read for the lumps that the run did not look for."""

    @cached_property
    def found(self) -> GeneProfiles:
        return group_profiles(self.stored, self.stored.labels)

    @cached_property
    def _artefacts(self) -> Artefacts:
        return Artefacts(self.found.profiles, self.found.log_base)

    @property
    def _has_zeros(self) -> bool:
        return self.found.scale != "scaled"

    @cached_property
    def _overlap(self) -> np.ndarray:
        """The (clusters, clusters) relative overlap, on the level that parts each two best."""
        stored, sample = self.stored, self.stored.sample(self.stored.labels, _SAMPLED_CELLS)
        each = []
        for votes in np.hsplit(stored.votes[sample], np.cumsum(stored.levels)[:-1]):
            consensus = Consensus.of(np.ascontiguousarray(votes), self.threads)
            sums = consensus.between(stored.labels[sample])
            each.append(sums / np.sqrt(np.outer(sums.diagonal(), sums.diagonal()) + 1e-9))
        return np.min(each, axis=0)

    @cached_property
    def closest(self) -> np.ndarray:
        """Each cluster's closest one. A lone cluster is its own."""
        closeness = self._overlap + _PROFILE_WEIGHT * self._artefacts.profile_cosines
        np.fill_diagonal(closeness, -np.inf)
        return closeness.argmax(axis=1)

    @cached_property
    def depth(self) -> np.ndarray:
        if (origin := self.stored.origin) is None or self.stored.params.scale != "counts":
            return np.full(len(self.stored.names), np.nan)
        return pd.Series(origin.total, dtype=float).groupby(self.stored.labels).median().to_numpy()

    @cached_property
    def n_genes(self) -> np.ndarray:
        return self.found.profiles.detected.sum(axis=1, dtype=float) * (self._has_zeros or np.nan)

    @cached_property
    def gaps(self) -> np.ndarray:
        """How far the cells thin out towards the closest cluster, from 0 to 1, or NaN."""
        stored, count = self.stored, len(self.closest)
        if stored.params.space_key not in stored.adata.obsm or count == 1:
            return np.full(count, np.nan)
        members, points = cells_by_label(stored.labels), stored.points

        def of_cluster(cluster: int) -> float:
            pair = members[cluster], members[self.closest[cluster]]
            step = -(-min(map(len, pair)) // _GAP_CELLS)  # one for both, to compare densities
            return gap(*(points.take(cells[::step], axis=0) for cells in pair))

        return np.array(list(self.threads.map(of_cluster, range(count))))

    @property
    def continuous_with(self) -> np.ndarray:
        """The closest cluster's name where there is no gap between the two, and else ""."""
        return np.where(self.gaps < CONTINUOUS, self.stored.names[self.closest], "")

    @cached_property
    def _mitochondrial_columns(self) -> np.ndarray:
        rows = self.stored.genes.mitochondrial(self.gene_symbols)
        return np.flatnonzero(np.isin(self.found.genes, rows))

    @cached_property
    def mitochondrial(self) -> np.ndarray:
        """The share of each cluster's counts. NaN with no such gene, or scaled values."""
        if not (self._has_zeros and len(own := self._mitochondrial_columns)):
            return np.full(len(self.stored.names), np.nan)
        means = self._artefacts.unlogged
        return means[:, own].sum(axis=1) / (means.sum(axis=1, dtype=float) + 1e-9)

    @property
    def lacks_mitochondrial(self) -> bool:
        return self._has_zeros and not len(self._mitochondrial_columns)

    def _is_low_quality(self, cluster: int) -> bool:
        """Return whether it is damaged or shallow, with no genes that make it a type."""
        other = self.closest[cluster]
        shares = self.mitochondrial
        ignored = self._mitochondrial_columns
        if shares[cluster] >= min(max(_MUCH_MITOCHONDRIAL, 2 * shares[other]), 0.5):
            # Heart muscle has as many, but also genes that no cluster with fewer has.
            healthy = np.flatnonzero(shares < shares[cluster] / 2)
            if not len(healthy) or not self._artefacts.has_own_genes(cluster, healthy, ignored):
                return True
        is_shallow = self.depth[cluster] < _SHALLOW * self.depth[other]
        if np.isnan(self.depth[cluster]):
            is_shallow = self.n_genes[cluster] < _FEW_DETECTED * self.n_genes[other]
        return is_shallow and not self._artefacts.has_own_genes(cluster, np.array([other]), ignored)

    @cached_property
    def _from_noisy_split(self) -> np.ndarray:
        """Whether the split that made it has neither markers nor a difference beyond noise."""
        count = len(self.stored.names)
        if not self.stored.has_drawn_labels:
            return in_noise_by_expression(self.stored, self.closest)
        if not self.stored.params.beyond_noise or self.stored.entry.get("n_clusters") is None:
            return np.full(count, count > 1 and not self.stored.params.beyond_noise)
        tree = self.stored.tree
        is_noise, wholes = noisy_splits(self.stored, tree), tree.owners == np.c_[:count]
        sides = {tree.members[node].tobytes() for node in tree.children[is_noise].ravel()}
        return np.array([whole.tobytes() in sides for whole in wholes])

    @cached_property
    def _variance_floor(self) -> float:
        return Markers(self.found.profiles).variance_floor

    @cached_property
    def _all_cells(self) -> Profiles:
        return self.found.profiles.joined(np.ones((1, len(self.stored.names)), bool))

    def _has_strong_markers(self, cluster: int) -> bool:
        """Return whether genes set it far apart from its closest cluster, and from all cells."""
        pair = self.found.profiles.of_block([cluster, self.closest[cluster]])
        whole = self._all_cells
        size, n_cells = int(pair.sizes[0]), int(whole.sizes[0])
        means, squares = (
            np.vstack([own, (n_cells * every - size * own[0]) / max(n_cells - size, 1)])
            for own, every in ((pair.means, whole.means), (pair.squares, whole.squares))
        )
        variances = np.maximum(squares - means**2, 0)
        return (
            size > 1 and marker_strength(means, variances, self._variance_floor, size)[0] >= STRONG
        )

    def _is_noise(self, cluster: int) -> bool:
        """Return whether one population could give it.

        For a few cells, strong markers rule that out.
        """
        sizes = self.found.profiles.sizes
        is_larger = sizes[cluster] > _MUCH_LARGER * sizes[self.closest[cluster]]
        if not self._from_noisy_split[cluster] or self._lumps[cluster] or is_larger:
            return False
        return not self._has_strong_markers(cluster)

    def _is_close(self, cluster: int) -> bool:
        """Return whether the patches hardly part it from its closest, nor do strong markers."""
        other = self.closest[cluster]
        is_close = other != cluster and self._overlap[cluster, other] >= _CLOSE
        return is_close and not self._has_strong_markers(cluster)

    @cached_property
    def _parents(self) -> list[tuple[int, int] | None]:
        """For each cluster, the two of which it seems to be doublets, or None."""
        clusters = range(len(self.stored.names))
        if not self._has_zeros:
            return [None for _ in clusters]
        first = self._artefacts.parents(0)  # which fills the tables that the threads then share
        return [first, *self.threads.map(self._artefacts.parents, clusters[1:])]

    @cached_property
    def _lumps(self) -> list[list[int]]:
        return lumped_genes(self.stored, self.found, may_read=self.may_read)

    @cached_property
    def _gene_names(self) -> np.ndarray:
        return self.stored.genes.names(self.gene_symbols).given

    def _hidden_types(self, cluster: int) -> str:
        if not (rows := self._lumps[cluster]):
            return ""
        genes = map(symbol_of, self._gene_names[rows])
        return f"hides types ({' / '.join(genes)}: split it in {len(rows)})"

    @cached_property
    def assessed(self) -> pd.DataFrame:
        return assess_clusters(self.stored, self.threads)

    @cached_property
    def _is_mostly_novel(self) -> np.ndarray:
        counts = n_novel(self.stored)
        sizes = np.bincount(self.stored.labels)
        return np.zeros(len(sizes), bool) if counts is None else counts > sizes / 2

    @cached_property
    def flags(self) -> list[str]:
        """Each cluster's flags, joined by semicolons."""
        stored, names, flags = self.stored, self.stored.names, []
        batches = stored.batches and stored.batches.table(stored.labels, list(names))
        samples = sole_batches(batches)
        weak = dict(
            enumerate(() if stored.annotation is None else stored.annotation.get("flag", ()))
        )
        for cluster, (other, parents) in enumerate(zip(self.closest, self._parents, strict=True)):
            words = {
                f"doublets of {' and '.join(names[list(parents or ())])}": parents,
                "low quality": self._is_low_quality(cluster),
                f"one sample ({samples.get(names[cluster])})": names[cluster] in samples,
                f"close to {names[other]}": self._is_close(cluster),
                self._hidden_types(cluster): self._lumps[cluster],
                "not beyond noise": self._is_noise(cluster),
                "unstable": self.assessed["stability"].iloc[cluster] < _UNSTABLE,
                "unlike the reference": self._is_mostly_novel[cluster],
                weak.get(cluster, ""): weak.get(cluster),
            }
            flags.append("; ".join(text for text, holds in words.items() if holds))
        return flags
