"""Imports point one way: cli -> datasets -> io, pl -> tl, get -> shared helpers -> _core."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import sc_impacc

ROOT = Path(sc_impacc.__file__).parent
RANKS = {"__main__": 6, "cli": 5, "datasets": 4, "io": 3, "pl": 3, "tl": 2, "get": 2, "_core": 0}
HELPERS = 1
ROOMS = [
    *("numerics", "settings", "job", "matrix", "patches", "space", "consensus", "clusters"),
    *("naming", "layout", "model", "mapping", "learning", "fit"),
]


def imports(path):
    package = ".".join(path.relative_to(ROOT.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}".split(".") for alias in node.names)


def test_imports_point_one_way():
    for path in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for name in imports(path):
            if name[0] == "sc_impacc":
                assert RANKS.get(name[1], HELPERS) <= RANKS.get(layer, HELPERS), (path, name)
            elif layer == "_core":
                assert name[0] not in ("anndata", "scanpy", "pandas", "matplotlib"), (path, name)


def test_imports_point_one_way_between_the_rooms_of_core():
    core = ROOT / "_core"
    for path in set(core.rglob("*.py")) - {core / "__init__.py"}:
        room = path.relative_to(core).parts[0].removesuffix(".py")
        for name in imports(path):
            if name[0] == "sc_impacc":
                assert ROOMS.index(name[2]) <= ROOMS.index(room), (path, name)


def test_only_stored_knows_how_a_result_lies():
    """Elsewhere, `uns` is for Scanpy's colours, and no field's name is put together."""
    raw = {"entry", "required", "field", "origin", "gene_entry"}
    suffixes = ("_votes", "_origin", "_consensus", "_mds", "_confidence", "_confusion", "_novelty")
    for path in set(ROOT.rglob("*.py")) - set(ROOT.glob("_stored/*.py")):
        lines = (source := path.read_text(encoding="utf-8")).splitlines()
        for node in ast.walk(ast.parse(source)):
            line = lines[getattr(node, "lineno", 1) - 1]
            if isinstance(node, ast.Attribute):
                assert node.attr not in raw, (path, line)
                assert node.attr != "uns" or "_colors" in line or "uns=data.uns" in line, (
                    path,
                    line,
                )
            if isinstance(node, ast.JoinedStr) and "Canvas(" not in line:
                assert getattr(node.values[-1], "value", None) not in suffixes, (path, line)


def test_no_modules_import_each_other_in_a_circle():
    """Imports for annotations count too."""
    paths = {
        ".".join(p.relative_to(ROOT.parent).with_suffix("").parts): p for p in ROOT.rglob("*.py")
    }
    graph = {
        name: {".".join(parts[:end]) for parts in imports(path) for end in (-1, None)} & set(paths)
        for name, path in paths.items()
    }
    assert "sc_impacc._stored.current" in graph["sc_impacc._stored.result"]
    TopologicalSorter(graph).prepare()
