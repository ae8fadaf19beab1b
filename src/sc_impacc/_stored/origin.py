"""What each cell was when its result was written, which follows it through any subsetting."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Origin:
    """The columns of `obsm["<key>_origin"]`."""

    run: np.ndarray
    """A stamp, which tells apart the cells of runs that were joined since."""
    leaf: np.ndarray
    cluster: np.ndarray
    """By position in `uns[key]["origin"]["clusters"]`, whatever the user calls it now."""
    total: np.ndarray
    """Over all clustered genes, of which some may be gone."""

    @classmethod
    def read(cls, table: np.ndarray) -> "Origin":
        run, leaf, cluster = table[:, :3].T.astype(np.int64)
        return cls(run, leaf, cluster, table[:, 3])

    def table(self) -> np.ndarray:
        return np.column_stack([self.run, self.leaf, self.cluster, self.total]).astype(np.float32)
