"""From a finished run to the fields that `impacc` writes."""

import zlib
from dataclasses import dataclass
from dataclasses import fields as dataclass_fields
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._core.fit import Fit
from .._core.matrix.expression import Matrix
from .._core.patches.voting import NO_VOTE
from .._inputs.selection import Selection
from .fields import Fields, spread
from .labels import Naming, add_each_cut, add_genes, add_labels
from .origin import Origin
from .result import FORMAT_VERSION

_N_TRACED_GENES = 10
_STAMPED_CELLS = 1000


def _as_dict(record: Any) -> dict[str, Any]:
    """The fields that are set. None cannot be saved for every reader."""
    values = {field.name: getattr(record, field.name) for field in dataclass_fields(record)}
    return {name: value for name, value in values.items() if value is not None}


def _spread_pairs(matrix: Any, cells: np.ndarray | None, n_cells: int) -> Any:
    """A matrix over all cells, from one over those that took part."""
    if cells is None:
        return matrix
    if sparse.issparse(matrix):
        pairs = matrix.tocoo()
        return sparse.csr_matrix((pairs.data, (cells[pairs.row], cells[pairs.col])), (n_cells,) * 2)
    full = np.zeros((n_cells, n_cells), matrix.dtype)
    full[np.ix_(cells, cells)] = matrix
    return full


@dataclass(frozen=True)
class Result:
    selection: Selection
    matrix: Matrix
    fitted: Fit
    call: dict[str, Any]
    """The arguments that are no settings, but are stored with them."""

    @property
    def _columns(self) -> np.ndarray:
        """The genes that took part, among all genes of the source."""
        return np.flatnonzero(self.selection.mask)[self.fitted.voting.pool.genes]

    def _params(self) -> dict[str, Any]:
        settings, evidence = self.fitted.voting.genes.settings, self.fitted.evidence
        params = _as_dict(settings) | _as_dict(self.matrix.transform)
        params |= {name: value for name, value in self.call.items() if value is not None}
        params |= {
            "log_requested": str(settings.log),
            "scale": self.matrix.summary.scale,
            "beyond_noise": self.fitted.beyond_noise,
            "n_empty_cells": int(self.matrix.empty.sum()),
        }
        if evidence is not None and evidence.max_likeness is not None:
            params["max_likeness"] = evidence.max_likeness
        if callable(params["metric"]):
            params["metric"] = "callable"
        if restriction := self.selection.restriction:
            params["restrict_to"] = np.array([restriction.column, *restriction.categories], object)
        return params

    def _traces(self) -> dict[str, Any]:
        genes = self.fitted.voting.genes
        top = np.argsort(-genes.scores, kind="stable")[:_N_TRACED_GENES]
        return {
            "confusion": np.array(genes.course.confusion),
            "burn_in": genes.burn_in,
            "converged": genes.course.converged,
            "genes": self._columns[top],
            "gene_scores": genes.course.genes.history(top),
            "mean_score": np.array(genes.course.genes.means),
        }

    def _evidence(self) -> dict[str, Any]:
        if (evidence := self.fitted.evidence) is None:
            return {}
        table = pd.DataFrame(evidence.table).astype({"n_clusters": int})
        return {"n_clusters": table.assign(chosen=table["n_clusters"] == evidence.chosen)}

    def _model(self) -> dict[str, Any]:
        """What `recut` and `project` need. Genes count within the mask."""
        voting = self.fitted.voting
        if self.fitted.hierarchy is None:
            return {}
        model = {name: _as_dict(getattr(self.fitted, name)) for name in ("hierarchy", "typicality")}
        if (learnt := voting.genes.patches) is None or voting.voter is not None:
            return model | {
                name: _as_dict(getattr(voting.voter, name)) for name in ("space", "patches")
            }
        patches = {name: getattr(learnt, name) for name in ("genes", "centres", "n_clusters")}
        if learnt.scaling is not None:
            patches["scaling"] = np.array(learnt.scaling)
        return model | {"patches": patches}

    def _genes(self, clusters: list[str]) -> dict[str, np.ndarray]:
        genes, mask, columns = self.fitted.voting.genes, self.selection.mask, self._columns

        def by_gene(values: np.ndarray, fill: Any) -> np.ndarray:
            return spread(values, columns, len(mask), fill)

        marks = np.where(genes.important, np.array(clusters, object)[self.fitted.marked], "")
        return {
            "name": self.selection.source.var.index.to_numpy(object),
            "in_mask": mask.copy(),
            "used": by_gene(np.ones(len(columns), bool), False),
            "score": by_gene(genes.scores, 0),
            "important": by_gene(genes.important, False),
            "cluster": by_gene(marks, ""),
        }

    def _origin(self) -> Origin:
        fitted, votes = self.fitted, self.fitted.voting.votes
        stamp = zlib.crc32(votes[:_STAMPED_CELLS].tobytes()) % 2**24  # which float32 holds
        totals = self.matrix.summary.totals
        return Origin(np.full(len(votes), stamp), fitted.leaves, fitted.cuts.labels, totals)

    def fields(self, adata: AnnData, key: str, *, column_for_each: bool) -> Fields:
        fitted, cells, n_cells = self.fitted, self.selection.rows.cells, adata.n_obs
        naming = Naming(n_cells)
        if restriction := self.selection.restriction:
            naming = Naming(n_cells, cells, restriction.categories, restriction.before)
        names = naming.names(fitted.cuts.n_clusters)

        fields = Fields.clearing(adata, key)
        fields.uns[key] = {
            "format_version": FORMAT_VERSION,
            "params": self._params(),
            "traces": self._traces(),
            **self._evidence(),
            **self._model(),
        }
        origin, cuts = self._origin(), fitted.cuts
        fields.uns[key] |= {
            "origin": {"run": int(origin.run[0]), "merges": fitted.merges},
            "profiles": _as_dict(fitted.profiles),
        }
        batches = self.selection.batches
        add_labels(fields, key, cuts.labels, names, cuts.assessment, naming, batches, origin)
        if column_for_each:
            add_each_cut(fields, key, cuts, naming)
        add_genes(fields, key, self._genes(names), adata.var_names, names)
        fields.obs[f"{key}_confusion"] = spread(fitted.confusion, cells, n_cells, np.nan)
        fields.obsm[f"{key}_votes"] = spread(fitted.voting.votes, cells, n_cells, NO_VOTE)
        fields.obsp[f"{key}_consensus"] = _spread_pairs(fitted.consensus, cells, n_cells)
        if fitted.voting.points is not None:
            fields.add_space(adata, key, spread(fitted.voting.points, cells, n_cells, np.nan))
        return fields
