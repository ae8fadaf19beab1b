"""Comparing groups of cells with normal ones, which are found on the way."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .genome import Genome
from .shifts import Levels, Shifts, arm_shifts, gene_ratios, own_arms

LEAST_GENES = 2000
_LEAST_EVIDENCE = 10  # healthy tissues reach 4
_UNGUIDED_EVIDENCE = 25  # in some group, if no cells are known to be normal; early embryos reach 15


@dataclass(frozen=True)
class Comparison:
    """Groups of cells, each against a reference. Arrays have a row for each group.

    A kind is an immune or endothelial type, the user's normal cells, or else a cluster.
    """

    levels: Levels
    genome: Genome
    sizes: np.ndarray
    kinds: np.ndarray
    is_known: np.ndarray
    """Whether it is of a kind that is normal as a rule."""
    is_reference: np.ndarray

    def reference_for(self, kind: int) -> Levels:
        """Return the mean of the reference's other kinds or, with none, of its own."""
        chosen = self.is_reference & (self.kinds != kind)
        chosen = np.flatnonzero(chosen if chosen.any() else self.is_reference)
        shares, counts = self.levels.rows(chosen)
        weights = np.sqrt(self.sizes[chosen], dtype=np.float32)
        return Levels((weights @ shares)[None] / weights.sum(), counts.sum(axis=0, keepdims=True))

    @cached_property
    def _fitted(self) -> tuple[Shifts, np.ndarray]:
        shape = len(self.kinds), len(self.genome.starts)
        shifts, n_genes = Shifts(np.empty(shape), np.empty(shape)), np.empty(shape[0], int)
        for kind in np.unique(self.kinds):
            own = np.flatnonzero(self.kinds == kind)
            genes = gene_ratios(self.levels.rows(own), self.reference_for(kind), self.genome)
            shifts.ratios[own], shifts.errors[own] = arm_shifts(*genes, self.genome)
            n_genes[own] = np.count_nonzero(genes[1], axis=1)
        return shifts, n_genes

    @property
    def shifts(self) -> Shifts:
        """Each group's arms against its reference."""
        return self._fitted[0]

    @property
    def has_genes(self) -> np.ndarray:
        """Whether it shares enough genes with its reference to be judged alone."""
        return self._fitted[1] >= LEAST_GENES

    @property
    def is_guided(self) -> bool:
        """Whether the reference has cells that are normal as a rule."""
        return bool((self.is_known & self.is_reference).any())

    @cached_property
    def differs(self) -> np.ndarray:
        """Whether it differs from its reference in whole arms."""
        evidence = self.shifts.evidence * self.has_genes
        may_be_tumour = self.is_guided or evidence.max() > _UNGUIDED_EVIDENCE
        return (evidence > _LEAST_EVIDENCE) & may_be_tumour

    @cached_property
    def is_aneuploid(self) -> np.ndarray:
        """Whether it differs, and those arms are more unusual in itself than in its reference."""
        found = self.differs.copy()
        for group in np.flatnonzero(found):
            pair = self.levels.shares[group], self.reference_for(self.kinds[group]).shares[0]
            both = Shifts(
                own_arms(np.array(pair), self.genome).sum(axis=0), self.shifts.errors[group]
            )
            found[group] = both.doses(self.shifts.profiles[group]).ratios > 0
        return found

    def with_normal_reference(self, is_whole: np.ndarray) -> "Comparison":
        """Return the comparison with a reference that no longer holds aneuploid groups.

        Only the groups marked `is_whole` may serve. If some show that the reference itself is
        aneuploid, as in a leukaemia or a sample that is mostly tumour, they take its place.
        """
        now = self
        for _ in range(3):
            chosen = now.differs & ~now.is_aneuploid & is_whole
            if not chosen.any():
                chosen = now.is_reference & ~now.is_aneuploid
            if not chosen.any() or np.array_equal(chosen, now.is_reference):
                break
            now = replace(now, is_reference=chosen)
        return now
