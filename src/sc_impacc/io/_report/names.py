"""`read_names`: the names that a reader of the report has typed."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._files import PathLike
from ..._inputs.arguments import as_threads, check_writable
from ..._messages import notice, some
from ..._records import read_words
from ..._stored import Stored
from ..._stored.rewriting import with_some_changed

_PLACE = "node", "cluster", "n_cells"


def _unguarded(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"^'(?=[-=+@'])", "", text)


def _rows(path: Path) -> list[dict[str, str]]:
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    header, *body = read_words(path) or [[]]
    header = [name.lower() for name in header]
    if "name" not in header or not {"node", "cluster"} & set(header):
        raise ValueError(
            f"{path.name} needs the columns 'name', and 'cluster' or 'node', as the report saves."
        )
    rows = (dict(zip(header, map(_unguarded, row), strict=True)) for row in body)
    return [row for row in rows if row["name"]]


def _leaves(stored: Stored, row: dict[str, str], path: Path) -> np.ndarray:
    """A cluster goes by its name first, since nodes are renumbered when cells are dropped."""
    tree, (node, cluster, size) = stored.outline, (row.get(c, "") for c in _PLACE)
    of_cluster, then = stored.names[tree.owners] == cluster, stored.sizes_when_cut
    if cluster in then and size == str(then[cluster]):
        return of_cluster
    found = [of_cluster] if of_cluster.any() and (size or not node) else []
    if node.isdecimal() and int(node) < len(tree.numbered):
        found.append(tree.members[tree.numbered[int(node)]])
    for leaves in found:
        if size in ("", str(leaves[tree.leaves].sum())):
            return leaves
    what = f"cluster {cluster!r}" if cluster else f"node {node}"
    raise ValueError(
        f"{path.name} names {what}, which {stored.key!r} does not have with those cells. Its "
        f"clusters are {some(stored.names, 12)}. Use the result and the key that the report was "
        "made of, and read the names before you drop cells, merge or split."
    )


def read_names(
    adata: AnnData,
    path: PathLike,
    *,
    key: str = "impacc",
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Give the cells the names that were typed into a report.

    A cell takes the name of the smallest named node or cluster that holds it, and otherwise keeps
    its label. So a name below the cut splits a cluster, and one name for two merges them.

    Parameters
    ----------
    path
        The report's CSV, or any table with the columns `name`, and `cluster` or `node`.
    key, key_added, copy
        As in `tl.recut`.

    Returns
    -------
    As `tl.split`.
    """
    stored, target, path = (
        Stored(adata, key),
        key if key_added is None else key_added,
        Path(path).expanduser(),
    )
    check_writable(adata, target, copy=copy)
    tree, named = stored.outline, [(_leaves(stored, row, path), row["name"]) for row in _rows(path)]
    named = [(leaves, name) for leaves, name in named if leaves.any()]
    texts, given = stored.names[tree.owners], {}  # type: ignore[var-annotated]
    for leaves, name in named:
        if (first := given.setdefault(leaves.tobytes(), name)) != name:
            raise ValueError(f"{path.name} calls the same cells {first!r} and {name!r}. Keep one.")
    for leaves, name in sorted(named, key=lambda pair: -pair[0].sum()):
        texts[leaves] = name
    order = np.argsort(tree.owners, kind="stable")
    names = pd.Index(pd.unique(texts[order]))
    with as_threads(None) as threads:
        labels = names.get_indexer(texts)[tree.leaves]
        draft = with_some_changed(stored, target, labels, list(names), threads)
    annotated = draft.commit(copy=copy)
    notice(f"read {len(named)} names: obs[{target!r}] has {len(names)} clusters")
    return annotated
