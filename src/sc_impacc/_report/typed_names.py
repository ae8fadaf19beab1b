"""`read_names`: the names that a reader of the report has typed."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from .._clustering.clusters.tree import Tree
from .._files.sheets import MOST_TITLE_ROWS, read_sheet
from .._files.writing import PathLike
from .._inputs.arguments import as_threads, check_writable, public
from .._messages import notice, some
from .._result import StoredResult
from .._result.given_names import GivenName, given_names, identity, sizes_when_cut
from .._result.relabelling import with_names

_PLACE = "node", "cluster", "n_cells"


def _rows(path: Path) -> list[tuple[int, dict[str, str]]]:
    """Return each named row with its line. A row that is not well formed is refused."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    sheet = read_sheet(path)
    headers = (
        [re.sub(r"^(your|new)[ _]", "", name.lower()) for name in row]
        for row in sheet.rows[:MOST_TITLE_ROWS]
    )
    found = (
        (n, own) for n, own in enumerate(headers) if "name" in own and {"node", "cluster"} & {*own}
    )
    start, header = next(found, (0, []))
    if not header:
        raise ValueError(
            f"{path.name} needs the columns 'name', and 'cluster' or 'node', as the report saves."
        )
    if twice := [name for name in ("name", *_PLACE) if header.count(name) > 1]:
        raise ValueError(f"{path.name} has two columns {some(twice)}. Keep one.")
    rows = []
    for line, fields in zip(sheet.numbers[start + 1 :], sheet.rows[start + 1 :], strict=True):
        row = dict(zip(header, fields, strict=True))
        if any(field for name, field in zip(header[1:], fields[1:], strict=True) if not name):
            fault = "has more fields than the header. Put a name that has a comma in quotes"
        elif any("\n" in row.get(name, "") for name in ("name", *_PLACE)):
            fault = "ends a field that runs over several lines. Look for an unclosed quote"
        elif row["name"] and not (row.get("node") or row.get("cluster")):
            fault = "has a name, but no cluster or node. Give it one"
        else:
            if fields != sheet.rows[start]:
                rows.append((line, row))
            continue
        raise ValueError(f"Line {line} of {path.name}, {some(filter(None, fields), 6)}, {fault}.")
    return rows


def _whole_number(text: str) -> str:
    """Return it without the thousands marks or the decimals that a spreadsheet may add."""
    plain = re.sub(r"[,.'\s](?=\d{3}$|\d{3}\D)", "", unicodedata.normalize("NFKC", text))
    try:
        number = float(plain.replace(",", "."))
    except ValueError:
        return text
    return str(int(number)) if number.is_integer() else text


def _leaves(stored: StoredResult, row: dict[str, str], where: str) -> np.ndarray:
    """Return the leaves that a row names. `where` is its place in the file.

    A cluster goes by its name first, since nodes are renumbered when cells are dropped.
    """
    tree, cluster = stored.outline, row.get("cluster", "")
    node, size = (_whole_number(row.get(name, "")) for name in ("node", "n_cells"))
    (run, nodes), (own_run, own_nodes) = (
        text.partition("-")[::2]
        for text in (row.get("result") or identity(stored), identity(stored))
    )
    if run != own_run:
        raise ValueError(
            f"{where} was saved from the report of another result, whose clusters {stored.key!r} "
            "does not have with those cells. Use the result and the key that the report was made "
            "of. To carry names to a new run, read them into the old one and use "
            "tl.annotate(labels=)."
        )
    if re.fullmatch(r"\d+\.0+", cluster) and cluster not in stored.names:
        cluster = cluster.partition(".")[0]  # as pandas writes a column of numbers that has gaps
    of_cluster, then = stored.names[tree.owners] == cluster, sizes_when_cut(stored)
    if cluster in then and size == str(then[cluster]):
        return of_cluster
    found = [of_cluster] if of_cluster.any() and (size or not node) else []
    parts = node.split("+")  # a cluster that was merged from distant branches has several
    if nodes == own_nodes and all(n.isdecimal() and int(n) < len(tree.numbered) for n in parts):
        found.append(tree.members[tree.numbered[[int(n) for n in parts]]].any(axis=0))
    for leaves in found:
        if size in ("", str(leaves[tree.leaves].sum())):
            return leaves
    what = f"cluster {cluster!r}" if cluster else f"node {node}"
    raise ValueError(
        f"{where} names {what}, which {stored.key!r} does not have with those cells. Its "
        f"clusters are {some(stored.names, 12)}. Use the result and the key that the report was "
        "made of, and read the names before you drop cells, merge or split."
    )


def _named_leaves(stored: StoredResult, path: Path) -> list[GivenName]:
    """Return the file's names. The report writes an empty one to take a branch's away."""
    named, known = [], {"", *stored.names, *sizes_when_cut(stored)}
    for line, row in _rows(path):
        where = f"Line {line} of {path.name}"
        if row["name"] or (row.get("result") == identity(stored) and not row.get("cluster")):
            named.append(GivenName(_leaves(stored, row, where), " ".join(row["name"].split())))
        elif row.get("cluster", "") not in known or not re.fullmatch(
            r"[\d+]*", row.get("node", "")
        ):
            raise ValueError(
                f"{where}, {some(filter(None, row.values()))}, has no name and is no cluster. "
                "Part its fields as the header does."
            )
    return named


def _by_node(tree: Tree, names: Iterable[GivenName]) -> Iterator[tuple[int, str]]:
    """Yield each name with each of its nodes: a cluster may lie in several branches."""
    for leaves, name in names:
        yield from ((int(node), name) for node in tree.nodes_within(leaves))


def _read_all(stored: StoredResult, paths: list[Path]) -> dict[int, str]:
    """Return the name of each node that the files name. Two names for one are refused."""
    found: dict[int, tuple[str, Path]] = {}
    for path in paths:
        for node, name in _by_node(stored.outline, _named_leaves(stored, path)):
            first, source = found.get(node, ("", path))
            if first and name and first != name:
                who = f"{path.name} calls" if source == path else f"{source} and {path} call"
                raise ValueError(f"{who} the same cells {first!r} and {name!r}. Keep one.")
            found[node] = (first, source) if first else (name, path)
    return {node: name for node, (name, _) in found.items()}


@public
def read_names(
    adata: AnnData,
    path: PathLike | Sequence[PathLike],
    *,
    key: str = "impacc",
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Give the cells the names that were typed into a report.

    A cell takes the name of the smallest named node or cluster that holds it, and otherwise keeps
    its label. So a name below the cut splits a cluster, and one name for two merges them.
    The names of branches are kept too, and the next report shows them.

    Parameters
    ----------
    path
        The report's CSV, or any table with the columns `name`, and `cluster` or `node`.
        The report's has a column `result`, by which a file of another result is refused.
        Several files are read together, and must not give the same cells two names.
    key
        The result, or the column of `obs`, that the report was made of.
    key_added, copy
        As in `tl.recut`.

    Returns
    -------
    As `tl.split`. If `key` is a column that another tool made, only that column changes.

    Examples
    --------
    >>> pd.DataFrame({"cluster": ["0"], "name": ["mine"]}).to_csv("names.csv")
    >>> si.io.read_names(adata, "names.csv")
    """
    stored, target = StoredResult.reading(adata, key), key if key_added is None else key_added
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise ValueError("path is an empty list. Give the file that the report saved.")
    check_writable(adata, target, copy=copy)
    tree, new = stored.outline, _read_all(stored, [Path(own).expanduser() for own in paths])
    kept, texts = dict(_by_node(tree, given_names(stored))), stored.names[tree.owners]
    for node in sorted(new, reverse=True):  # parents first, so that the smallest node wins
        owners = tree.owners[tree.members[node]]
        # A branch that had this name already must not merge the clusters that it has gained since.
        if new[node] and not (new[node] == kept.get(node) and np.ptp(owners)):
            texts[tree.members[node]] = new[node]
    given = [GivenName(tree.members[node], name) for node, name in (kept | new).items() if name]
    names = pd.Index(pd.unique(texts[np.argsort(tree.owners, kind="stable")]))
    with as_threads(None) as threads:
        labels = names.get_indexer(texts)[tree.leaves]
        fields = with_names(stored, target, labels, list(names), given, threads)
    with fields.committing(copy=copy) as written:
        count = len({name for name in new.values() if name})
        notice(f"read {count} names: obs[{target!r}] has {len(names)} clusters")
        return written if copy else None
