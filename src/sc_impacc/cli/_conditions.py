"""`--condition`, and the flags that go with it."""

from argparse import Namespace
from typing import Any

from anndata import AnnData

from .._conditions.design import Design
from .._conditions.record import ENTRY_KEY, Comparison
from .._inputs.arguments import in_memory
from .._inputs.marks import are_marked
from ._loading import refuse


def asked_design(adata: AnnData, arguments: Namespace, samples: list[str]) -> dict[str, Any] | None:
    """Return the options of `tl.compare_conditions`, if any. Refuse a bad design before the run.

    `samples` are the columns that the command takes for samples, should `obs` have no "sample".
    """
    if arguments.condition is None:
        names = "control", "covariate", "sample_key"
        refuse("No --condition is compared.", {name: getattr(arguments, name) for name in names})
        return None
    obs = in_memory(adata.obs)
    usual = ["sample"] if "sample" in obs or not samples else samples

    def found(name: str) -> str:
        """Return the column of that name in any letter case, as a sheet is typed by hand."""
        alike = [own for own in obs if str(own).lower() == name.lower()]
        return alike[0] if len(alike) == 1 else name

    design = {
        "condition": found(arguments.condition),
        "sample_key": [*map(found, arguments.sample_key or usual)],
        "reference": arguments.control,
        "covariates": [*map(found, arguments.covariate or [])],
    }
    Design.of(obs, ~are_marked(obs), **design)
    return design


def stored_design(adata: AnnData) -> dict[str, Any] | None:
    """Return the options that repeat the stored comparison, if there is one."""
    if ENTRY_KEY not in adata.uns:
        return None
    result = Comparison.of(adata)
    return {
        "condition": result.columns[0],
        "sample_key": result.columns[1:],
        "reference": result.conditions.categories[0],
        "covariates": list(result.entry["covariates"]),
    }
