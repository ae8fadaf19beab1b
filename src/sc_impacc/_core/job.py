"""What every step of one call shares."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .numerics.threads import Threads
from .settings import Settings

Advance = Callable[[int], object]
Progress = Callable[[str, int], Advance]
"""Announces a stage of so many steps, and gives the function that counts them."""
Factors = tuple[np.ndarray, ...]
"""If batches are combinations, as of donor and condition: for each factor, each batch's level."""


def quiet(stage: str, total: int) -> Advance:
    return lambda steps: None


@dataclass(frozen=True)
class Job:
    settings: Settings
    seed: int
    rng: np.random.Generator
    threads: Threads
    progress: Progress
    factors: Factors

    @classmethod
    def start(
        cls,
        settings: Settings,
        seed: int,
        threads: Threads,
        progress: Progress = quiet,
        factors: Factors = (),
    ) -> "Job":
        return cls(settings, seed, np.random.default_rng(seed), threads, progress, factors)

    def spawn(self) -> "Job":
        """With random numbers of its own, so that it can run beside this one."""
        return replace(self, rng=self.rng.spawn(1)[0])
