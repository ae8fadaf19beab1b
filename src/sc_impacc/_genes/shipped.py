"""The tables that ship in `data/`: cell types, Ensembl's genes, and other names of genes."""

from pathlib import Path

import pandas as pd


def read_shipped(name: str) -> pd.DataFrame:
    """Return the table `data/<name>` as text, without its comments."""
    path = Path(__file__).with_name("data") / name
    return pd.read_csv(path, sep="\t", comment="#", dtype=object, keep_default_na=False)
