"""The tables that ship in `data/`: cell types, other names of genes, and the genes of states."""

from importlib.resources import files

import pandas as pd


def read_shipped(name: str) -> pd.DataFrame:
    """Return the table `data/<name>.tsv` as text, without its comments."""
    with (files(__package__) / "data" / f"{name}.tsv").open(encoding="utf-8") as file:
        return pd.read_csv(file, sep="\t", comment="#", dtype=object, keep_default_na=False)
