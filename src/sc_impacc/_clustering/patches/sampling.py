"""Which cells, or which genes, go into the next patch (Algorithm 3)."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

Threshold = Callable[[np.ndarray], float]


def quantile(values: np.ndarray, q: float) -> float:
    """Return `np.quantile(values, q)` without its overhead, which is felt twice a patch."""
    below, share = divmod(q * (len(values) - 1), 1)
    parted = np.partition(values, int(below))
    low = parted[int(below)]
    return float(low + share * (parted[int(below) + 1 :].min() - low) if share else low)


def weighted_draw(weights: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Return `size` positions drawn without replacement, in proportion to `weights`."""
    if size >= len(weights):
        return np.arange(len(weights))
    # The earliest of independent exponential clocks; zero weights come last, at random.
    clocks = rng.exponential(size=len(weights)) / np.maximum(weights, 1e-100)
    return np.argpartition(clocks, size)[:size]


@dataclass
class UniformSampler:
    """A sampler that draws `size` of `total` items with no memory, and needs no burn-in."""

    total: int
    size: int
    rng: np.random.Generator
    n_blocks = 0

    def explore(self) -> np.ndarray:
        """Return a sorted draw for the burn-in."""
        return np.sort(self.rng.choice(self.total, self.size, replace=False))

    def adapting(
        self, scheme: str, memory: float, high: Threshold, most: float
    ) -> "AdaptiveSampler":
        """Return an adaptive sampler, whose high set fills the share `most` of a draw at most."""
        return AdaptiveSampler(
            self.total, self.size, self.rng, scheme, memory, high, ceil(most * self.size)
        )

    def learn(self, evidence: np.ndarray) -> None:
        """Take in one number for each item: the higher, the more it is wanted."""

    def draw(self, gamma: float) -> np.ndarray:
        """Return a sorted draw after the burn-in, which takes the share `gamma` of the high set."""
        return self.explore()


@dataclass
class AdaptiveSampler(UniformSampler):
    """A sampler that covers every item in disjoint blocks, then favours those of high weight."""

    scheme: str
    memory: float
    threshold: Threshold
    max_exploited: int

    def __post_init__(self) -> None:
        self.n_blocks = ceil(self.total / self.size)
        self.weights = np.full(self.total, 1 / self.total)
        self._blocks: list[np.ndarray] = []

    def explore(self) -> np.ndarray:
        if not self._blocks:
            self._blocks = np.array_split(self.rng.permutation(self.total), self.n_blocks)
        return np.sort(self._blocks.pop())

    def learn(self, evidence: np.ndarray) -> None:
        self.weights = self.memory * self.weights + (1 - self.memory) * evidence

    def draw(self, gamma: float) -> np.ndarray:
        if self.scheme == "prob":
            return np.sort(weighted_draw(self.weights, self.size, self.rng))
        is_high = self.weights >= self.threshold(self.weights)
        high, rest = np.flatnonzero(is_high), np.flatnonzero(~is_high)
        n_high = min(self.max_exploited, ceil(gamma * len(high)))
        n_high = max(n_high, self.size - len(rest))  # the rest may be too few to fill the patch
        weights = self.weights[high] if self.scheme == "ee+prob" else np.ones(len(high))
        exploited = high[weighted_draw(weights, n_high, self.rng)]
        explored = self.rng.choice(rest, self.size - n_high, replace=False)
        return np.sort(np.concatenate([exploited, explored]))
