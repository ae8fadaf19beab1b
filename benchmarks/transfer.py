"""Carrying labels from a reference to a query, beside logistic regression and SingleR.

python -m benchmarks.transfer [ten_pairs] [other_pairs] [b_cells]
"""

import time
import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score

import sc_impacc as si
from sc_impacc._messages import silenced

from .common import SEEDS, load, present, run_named_parts, show

# Each pair is a data set and the batches that are its reference. With none, a random half is.
TEN_PAIRS = (
    *(("pancreas_2tech", "baron"), ("ding_pbmc", "inDrops"), ("kang_full", "CTRL")),
    *(("baron_4donors", "human1", "human3"), ("tasic_gaba",), ("paul15",), ("zeisel",)),
    *(("yao_motor_cortex",), ("zheng_facs",), ("pbmc3k",)),
)
OTHER_PAIRS = (
    *(("baron_mouse",), ("bassez_immune",), ("cao_worm",), ("han_bladder",), ("han_gut",)),
    *(("puram",), ("stoeckius_cbmc",), ("tm_eight",), ("tm_kidney",), ("young_kidney",)),
    *(("brain466",), ("pollen",)),
)
MOST_CELLS, MOST_WITHHELD, SURE = 3000, 8, 0.9


def split(name, *reference_batches):
    """The reference and the query, of at most 3,000 cells each."""
    cells, rng = load(name), np.random.default_rng(0)
    cells.var_names_make_unique()
    cells.obs["cell_type"] = cells.obs["cell_type"].astype(str).astype(object)
    if reference_batches:
        in_reference = cells.obs["batch"].isin(reference_batches).to_numpy()
    else:
        cells.obs["batch"], in_reference = "one", rng.random(cells.n_obs) < 0.5
    sides = (np.flatnonzero(side) for side in (in_reference, ~in_reference))
    return [cells[np.sort(rng.permutation(side)[:MOST_CELLS])].copy() for side in sides]


def by_impacc(reference, query, seed):
    with warnings.catch_warnings(action="ignore"), silenced(True):
        options = {"labels": "cell_type", "batch_key": "batch", "rng": seed, "copy": True}
        obs = si.tl.project(query, reference, **options).obs
    return obs["impacc"], obs["impacc_probability"], obs["impacc_novel"]


def _logged(cells):
    if cells.uns.get("scale") == "log":
        return cells.X
    totals = np.maximum(np.ravel(cells.X.sum(axis=1)), 1)
    return cells.X.multiply(10_000 / totals[:, None]).tocsr().log1p()


def by_regression(reference, query, seed):
    with warnings.catch_warnings(action="ignore"):
        model = LogisticRegression().fit(_logged(reference), reference.obs["cell_type"])
    chances = model.predict_proba(_logged(query))
    return model.classes_[chances.argmax(axis=1)], chances.max(axis=1), None


def by_singler(reference, query, seed):
    import singler

    genes = list(reference.var_names)
    with warnings.catch_warnings(action="ignore"):
        found = singler.annotate_single(
            _logged(query).T.astype(float).toarray(),
            _logged(reference).T.astype(float).toarray(),
            list(reference.obs["cell_type"]),
            test_features=genes,
            ref_features=genes,
            num_threads=2,
        )
    return found.column("best"), None, None


def measure(method, reference, query, seed, *, withhold):
    """The scores over the query's cells whose type the reference has."""
    query, known = query.copy(), reference.obs["cell_type"]
    truth = query.obs.pop("cell_type").to_numpy(str)
    shared = np.isin(truth, known.unique())
    sizes, start = pd.Series(truth[shared]).value_counts(), time.perf_counter()
    labels, probability, _ = method(reference, query, seed)
    row, labels = {"seconds": time.perf_counter() - start}, np.asarray(labels, str)
    scored = list(sizes.index[sizes >= 5])
    row["F1"] = f1_score(truth[shared], labels[shared], labels=scored, average="macro")
    if probability is not None:
        sure = shared & (np.asarray(probability) >= SURE)
        row["sure"] = sure.sum() / shared.sum()
        row["sure and right"] = (labels == truth)[sure].mean() if sure.any() else np.nan
    if withhold:
        shares = []
        for kind in sizes.index[sizes >= 10][:MOST_WITHHELD]:
            novel = np.asarray(method(reference[known != kind].copy(), query, seed)[2])
            shares.append([novel[truth == kind].mean(), novel[shared & (truth != kind)].mean()])
        row["caught"], row["false alarms"] = np.mean(shares or [[np.nan] * 2], axis=0)
    return row


def compare(title, pairs):
    names = present([pair[0] for pair in pairs])
    pairs = [pair for pair in pairs if pair[0] in names]
    by_impacc(*split(*pairs[0]), 0)  # compiles the kernels
    rows = {}
    for pair in pairs:
        sides = split(*pair)
        runs = [measure(by_impacc, *sides, seed, withhold=True) for seed in SEEDS]
        row = rows[pair[0]] = dict(pd.DataFrame(runs).mean())
        regression = measure(by_regression, *sides, 0, withhold=False)
        row["F1, regression"] = regression["F1"]
        row["F1, SingleR"] = measure(by_singler, *sides, 0, withhold=False)["F1"]
        row["seconds, regression"] = regression["seconds"]
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    show(title, table)


def ten_pairs():
    compare("The ten pairs", TEN_PAIRS)


def other_pairs():
    compare("Twelve other pairs", OTHER_PAIRS)


def mostly_new():
    """Queries of which 60% or all are of a withheld type, or all of one known type."""
    rows = {}
    for pair in TEN_PAIRS:
        (reference, query), rng = split(*pair), np.random.default_rng(0)
        truth, known = query.obs.pop("cell_type").to_numpy(str), reference.obs["cell_type"]
        shared = np.isin(truth, known.unique())
        sizes = pd.Series(truth[shared]).value_counts()
        for kind in sizes.index[sizes >= 60][:4]:
            new, rest = np.flatnonzero(truth == kind), reference[known != kind].copy()
            others = rng.permutation(np.flatnonzero(shared & (truth != kind)))[: len(new) * 2 // 3]
            mixed = by_impacc(rest, query[np.r_[new, others]].copy(), 0)[2].to_numpy()
            rows[pair[0], kind] = {
                "60%: caught": mixed[: len(new)].mean(),
                "60%: false alarms": mixed[len(new) :].mean(),
                "100%: caught": by_impacc(rest, query[new].copy(), 0)[2].mean(),
                "one known type: false alarms": by_impacc(reference, query[new].copy(), 0)[
                    2
                ].mean(),
            }
    show("Queries that are mostly new", dict(pd.DataFrame(rows).T.groupby(level=0).mean().mean()))


def without_b_cells():
    """Half of kang_full's controls without their B cells, and the other half."""
    cells = load("kang_full")
    cells = cells[cells.obs["batch"] == "CTRL"]
    in_reference = np.random.default_rng(0).random(cells.n_obs) < 0.5
    is_b = cells.obs["cell_type"].astype(str).str.startswith("B").to_numpy()
    return cells[in_reference & ~is_b].copy(), cells[~in_reference].copy(), is_b[~in_reference]


def b_cells():
    (reference, query, is_b), rows = without_b_cells(), {"with labels": [], "by a run": []}
    for seed in SEEDS:
        rows["with labels"].append(by_impacc(reference, query, seed)[2])
        with warnings.catch_warnings(action="ignore"), silenced(True):
            run = si.tl.impacc(reference, rng=seed, copy=True)
            projected = si.tl.project(query, run, batch_key="batch", copy=True)
        rows["by a run"].append(projected.obs["impacc_novel"])
    shares = {name: np.mean(runs, axis=0) for name, runs in rows.items()}
    table = {n: {"B cells": s[is_b].mean(), "others": s[~is_b].mean()} for n, s in shares.items()}
    show("Novel cells, where the reference lacks B cells", pd.DataFrame(table).T)


if __name__ == "__main__":
    run_named_parts(ten_pairs, mostly_new, other_pairs, b_cells)
