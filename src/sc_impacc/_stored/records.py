"""The typed parts of `uns[key]`, to and from the plain dicts that a file can hold."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from .._core.clusters.merging import Hierarchy
from .._core.matrix.expression import Transform
from .._core.matrix.novelty import Typicality
from .._core.model import Model
from .._core.patches.voting import GeneVoter
from .._core.reference import Reference
from .._core.space.given import GivenSpace
from .._core.space.projection import Space
from .._core.space.voter import SpaceVoter
from .._core.space.voting import SpacePatches


@dataclass(frozen=True)
class Params:
    """Those options and findings of the run that later tools go by."""

    rng: int
    use_raw: bool
    scale: str
    log: bool
    depth: float
    metric: str
    method: str
    final_linkage: str
    important_sd: float
    stop_quantile: float
    n_clusters: int
    beyond_noise: bool
    n_empty_cells: int = 0
    max_likeness: float = np.nan
    refines: bool = False
    layer: str | None = None
    batch_key: str | None = None
    use_rep: str | None = None
    space_key: str | None = None
    restrict_to: Any = ()

    @classmethod
    def read(cls, entry: dict[str, Any]) -> "Params":
        known = {f.name: entry[f.name] for f in fields(cls) if f.name in entry}
        return cls(
            **{name: v.item() if isinstance(v, np.generic) else v for name, v in known.items()}
        )


class Traces(NamedTuple):
    confusion: np.ndarray
    burn_in: int
    converged: bool
    genes: np.ndarray
    gene_scores: np.ndarray
    mean_score: np.ndarray


def as_entry(record: Any, *left_out: str) -> dict[str, Any]:
    """The fields that are set. None cannot be saved for every reader."""
    values = {f.name: getattr(record, f.name) for f in fields(record) if f.name not in left_out}
    return {name: value for name, value in values.items() if value is not None}


def reference_entry(reference: Reference) -> dict[str, Any]:
    """Genes count within the mask."""
    voter = reference.model.voter
    entry = {
        "hierarchy": as_entry(reference.model.hierarchy),
        "typicality": as_entry(reference.typicality),
    }
    if isinstance(voter, SpaceVoter):
        return entry | {"space": as_entry(voter.space), "patches": as_entry(voter.patches)}
    scaling = {} if voter.scaling is None else {"scaling": np.array(voter.scaling)}
    return entry | {"patches": as_entry(voter, "metric") | scaling}


def read_reference(entry: dict[str, Any], params: Params) -> Reference:
    voter: SpaceVoter | GeneVoter
    if "space" in entry:
        space = (Space if params.use_rep is None else GivenSpace)(**entry["space"])
        voter = SpaceVoter(space, SpacePatches(**entry["patches"]))
    elif params.metric == "callable":
        raise ValueError("A metric given as a function is not stored. Refit with a named metric.")
    else:
        voter = GeneVoter(**entry["patches"], metric=params.metric)
    model = Model(voter, Hierarchy(**entry["hierarchy"]))
    return Reference(Transform(params.log, params.depth), model, Typicality(**entry["typicality"]))
