"""How well labels, a tree or a space agree with the published cell types."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score, roc_auc_score
from sklearn.neighbors import NearestNeighbors

ari = adjusted_rand_score


def f1_table(types, labels):
    """Each type of 5 cells or more against each cluster."""
    rows, names = pd.factorize(np.asarray(types))
    columns = pd.factorize(np.asarray(labels))[0]
    shared = np.zeros((len(names), columns.max() + 1))
    np.add.at(shared, (rows, columns), 1)
    scores = 2 * shared / (shared.sum(axis=1, keepdims=True) + shared.sum(axis=0))
    return pd.DataFrame(scores, names)[shared.sum(axis=1) >= 5]


def f1(types, labels):
    """The mean F1 of the types, matched one to one with the clusters."""
    table = f1_table(types, labels).to_numpy()
    return table[linear_sum_assignment(table, maximize=True)].sum() / len(table)


def tree_f1(types, labellings):
    """Each type's best F1 with any cluster of any of the labellings."""
    return pd.concat([f1_table(types, labels) for labels in labellings], axis=1).max(axis=1)


def purity(types, points):
    """The share of 10 nearest neighbours that have a cell's type, averaged by type."""
    types = pd.factorize(np.asarray(types))[0]
    neighbours = NearestNeighbors(n_neighbors=10).fit(points).kneighbors(return_distance=False)
    sizes = np.bincount(types)
    by_type = np.bincount(types, (types[neighbours] == types[:, None]).mean(axis=1)) / sizes
    return by_type[sizes >= 12].mean() if (sizes >= 12).any() else np.nan


def confidence_auroc(types, labels, confidence):
    """How well low confidence picks out cells that differ from their cluster's majority."""
    types, labels = np.asarray(types, str), np.asarray(labels, str)
    wrong = pd.crosstab(labels, types).idxmax(axis=1)[labels].to_numpy() != types
    return roc_auc_score(wrong, -np.asarray(confidence)) if wrong.any() else np.nan
