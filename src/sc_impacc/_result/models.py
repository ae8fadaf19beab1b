"""Models and profiles, to and from the plain dicts that a file can hold."""

from dataclasses import fields
from typing import Any

import numpy as np

from .._clustering.clusters.merging import Hierarchy
from .._clustering.clusters.profiles import SparseProfiles, tables_over
from .._clustering.model import Branch, Graft, Model
from .._clustering.patches.gene_voting import GeneVoter
from .._clustering.reference import Reference
from .._clustering.space.given import GivenSpace
from .._clustering.space.projection import Space
from .._clustering.space.space_voting import SpacePatches
from .._clustering.space.voter import SpaceVoter
from .._clustering.typicality import Typicality
from .._numerics.matrix.expression import Transform
from .schema import Params

_SPARSE_PARTS = "detected", "means", "squares"


def as_entry(record: Any, *left_out: str) -> dict[str, Any]:
    """Return the fields of a dataclass that are not None, which not every reader could open."""
    values = {f.name: getattr(record, f.name) for f in fields(record) if f.name not in left_out}
    return {name: value for name, value in values.items() if value is not None}


def _model_entry(model: Model) -> dict[str, Any]:
    """Return the stored form of a model, with its grafts."""
    voter, entry = model.voter, {"hierarchy": as_entry(model.hierarchy)}
    if isinstance(voter, GeneVoter):
        scaling = {} if voter.scaling is None else {"scaling": np.array(voter.scaling)}
        return entry | {"patches": as_entry(voter, "metric") | scaling}
    entry |= {"space": as_entry(voter.space), "patches": as_entry(voter.patches)}
    grafts = {str(number): _graft_entry(graft) for number, graft in enumerate(model.grafts)}
    return entry | ({"grafts": grafts} if grafts else {})


def _graft_entry(graft: Graft) -> dict[str, Any]:
    """Return the stored form of a graft, with its branches by number."""
    branches = {
        str(number): _model_entry(model)
        | {"transform": as_entry(model.transform), "leaves": leaves}
        for number, (model, leaves) in enumerate(graft.branches)
    }
    return as_entry(graft) | {"branches": branches}


def reference_entry(reference: Reference) -> dict[str, Any]:
    """Return the stored form of a reference. Its genes are positions among those in the mask."""
    return _model_entry(reference.model) | {"typicality": as_entry(reference.typicality)}


def _in_order(numbered: dict[str, Any]) -> list[Any]:
    """Return the values of a dict whose keys are numbers as text, in the order of those."""
    return [numbered[name] for name in sorted(numbered, key=int)]


def _read_graft(entry: dict[str, Any], params: Params) -> Graft:
    """Return the graft that `_graft_entry` stored."""
    branches = (
        Branch(_read_model(own, Transform(**own["transform"]), params), own["leaves"])
        for own in _in_order(entry["branches"])
    )
    return Graft(entry["owners"], entry["leaves"], tuple(branches))


def _read_model(entry: dict[str, Any], transform: Transform, params: Params) -> Model:
    """Return the model that `_model_entry` stored."""
    voter: SpaceVoter | GeneVoter
    if "space" in entry:
        space = (Space if params.use_rep is None else GivenSpace)(**entry["space"])
        voter = SpaceVoter(space, SpacePatches(**entry["patches"]))
    elif params.metric == "callable":
        raise ValueError("A metric given as a function is not stored. Refit with a named metric.")
    else:
        voter = GeneVoter(**entry["patches"], metric=params.metric)
    grafts = tuple(_read_graft(graft, params) for graft in _in_order(entry.get("grafts", {})))
    return Model(transform, voter, Hierarchy(**entry["hierarchy"]), grafts)


def read_reference(entry: dict[str, Any], params: Params) -> Reference:
    """Return the reference that `reference_entry` stored."""
    transform = Transform(params.log, params.depth)
    model = _read_model(
        entry, transform if params.use_rep is None else Transform(log=False), params
    )
    return Reference(transform, model, Typicality(**entry["typicality"]))


def profiles_entry(profiles: SparseProfiles, genes: np.ndarray, n_read: int) -> dict[str, Any]:
    """Return the leaves' profiles, which were taken from `n_read` cells."""
    present = np.packbits(profiles.tables[0].astype(bool).toarray(), axis=1)
    entry = {"sizes": profiles.sizes, "present": present, "genes": genes, "n_read": n_read}
    entry |= {name: own.data for name, own in zip(_SPARSE_PARTS, profiles.tables, strict=True)}
    return entry if profiles.by_batch is None else entry | {"by_batch": profiles.by_batch}


def read_profiles(entry: dict[str, Any]) -> SparseProfiles:
    """Return the profiles that `profiles_entry` stored."""
    present = np.unpackbits(entry["present"], axis=1, count=len(entry["genes"])).view(bool)
    genes, values = [row.nonzero()[0] for row in present], map(entry.__getitem__, _SPARSE_PARTS)
    tables = tables_over(genes, values, present.shape[1])
    return SparseProfiles(entry["sizes"], tables, entry.get("by_batch"))
