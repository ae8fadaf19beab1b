"""Imports point one way between the rooms, as docs/development.md draws them."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import sc_impacc
from sc_impacc._numerics.kernel_cache import KERNEL_ROOMS

ROOT = Path(sc_impacc.__file__).parent
ROOMS = [
    *(
        "__version__",
        "_options",
        "_messages",
        "_compiling",
        "_numerics",
        "_clustering",
        "_files",
        "_genes",
    ),
    *("_inputs", "_colours", "_result", "_embedding", "_assessment", "_naming", "_transfer"),
    *("_qc", "_copy_number", "_conditions"),
    *("get", "pp", "tl", "pl", "_report", "io", "datasets", "cli", "__main__"),
]
STEPS = [
    *("settings", "job", "input_cells", "typicality", "pool", "patches", "space", "consensus"),
    *("clusters", "model", "reference", "learning", "fit"),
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
        room, step = (*path.relative_to(ROOT).with_suffix("").parts, "")[:2]
        for name in imports(path):
            if name[0] == "sc_impacc":
                assert ROOMS.index(name[1]) <= ROOMS.index(room), (path, name)
            if name[1:2] == [room] == ["_clustering"]:
                assert STEPS.index(name[2]) <= STEPS.index(step), (path, name)
            if room in ("_numerics", "_clustering"):
                assert name[0] not in ("anndata", "scanpy", "pandas", "matplotlib"), (path, name)


def test_kernels_lie_where_their_cache_looks_for_edits():
    users = [path for path in ROOT.rglob("*.py") if any("jit" in name for name in imports(path))]
    assert {path.relative_to(ROOT).parts[0] for path in users} == set(KERNEL_ROOMS)


def test_no_modules_import_each_other_in_a_circle():
    """Imports for annotations count too."""
    paths = {
        ".".join(p.relative_to(ROOT.parent).with_suffix("").parts): p for p in ROOT.rglob("*.py")
    }
    graph = {
        name: {".".join(parts[:end]) for parts in imports(path) for end in (-1, None)} & set(paths)
        for name, path in paths.items()
    }
    assert "sc_impacc._result.schema" in graph["sc_impacc._result.reader"]
    TopologicalSorter(graph).prepare()


def test_only_the_writer_changes_an_anndata():
    """Plots also store their colours, as Scanpy's do, and the command adds a UMAP."""
    for path in set(ROOT.rglob("*.py")) - {ROOT / "_result" / "writer.py"}:
        for line in re.findall(
            r".*adata\.(?:uns|obsm|obsp|varm)\[.*\] = .*", path.read_text("utf-8")
        ):
            assert "_colors" in line or "X_umap" in line, (path, line)


def test_only_the_migrations_know_of_earlier_formats():
    pattern = re.compile(r'[Ff]ormats? [1-4]\b|\["format_version"\]')
    assert [p.name for p in ROOT.rglob("*.py") if pattern.search(p.read_text("utf-8"))] == [
        "migration.py"
    ]
