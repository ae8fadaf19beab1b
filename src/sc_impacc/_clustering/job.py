"""What every step of one call shares."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._numerics.threads import Threads
from .settings import Settings

Advance = Callable[[int], object]
Progress = Callable[[str, int], Advance]
"""A function that announces a stage of so many steps, and returns the one that counts them."""
Factors = tuple[np.ndarray, ...]
"""For each batch column, such as donor or condition, the (batches,) value of each batch."""


def quiet(stage: str, total: int) -> Advance:
    """Report no progress."""
    return lambda steps: None


@dataclass(frozen=True)
class Job:
    """The settings, random numbers, threads and progress bar of one call."""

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
        """Return a job whose random numbers start from `seed`."""
        return cls(settings, seed, np.random.default_rng(seed), threads, progress, factors)

    def spawn(self) -> "Job":
        """Return a copy with random numbers of its own, so that it can run beside this one."""
        return replace(self, rng=self.rng.spawn(1)[0])
