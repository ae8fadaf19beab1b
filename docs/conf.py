"""Sphinx's settings. The README, changelog and tutorials are copied in, with their links moved."""

import re
from pathlib import Path

from docutils import nodes
from sphinx import addnodes

import sc_impacc

DOCS = Path(__file__).parent
ROOT = DOCS.parent
NOTEBOOKS = sorted((ROOT / "tutorials").glob("*.ipynb"))
PAGES = (
    "guide studies naming labels tumours batches conditions report data large-data api reference "
    "method limits"
)
FUNCTIONS = re.findall(
    r"^   (\w+\.\w+)$", (DOCS / "reference.rst").read_text("utf-8"), re.MULTILINE
)

project, release = "sc-impacc", sc_impacc.__version__
author = copyright = "the sc-impacc maintainers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
default_role = "literal"
smartquotes = False  # they would curl the quotes of "unknown" and "; "
myst_heading_anchors = 3
nb_execution_mode = "off"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
html_theme, html_title = "sphinx_book_theme", f"{project} {release}"
html_theme_options = {"use_download_button": False, "navbar_persistent": []}
html_show_sourcelink = False


def _copy(source: Path, target: str, moves: dict[str, str], ending: str = "") -> None:
    text = source.read_text("utf-8")
    for old, new in moves.items():
        text = text.replace(f"]({old}", f"]({new}")
    (DOCS / target).parent.mkdir(exist_ok=True)
    (DOCS / target).write_text(text + ending, "utf-8")


def _contents(caption: str, names: list[str]) -> str:
    return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *names, "```\n"])


_copy(ROOT / "CHANGELOG.md", "changelog.md", {"docs/": ""})
_copy(ROOT / "CONTRIBUTING.md", "contributing.md", {"docs/": ""})
for notebook in NOTEBOOKS:
    _copy(notebook, f"tutorials/{notebook.name}", {"../docs/": "../"})
_copy(
    ROOT / "README.md",
    "index.md",
    {
        "docs/": "",
        "CONTRIBUTING.md": "contributing.md",
        "CHANGELOG.md": "changelog.md",
        "CITATION.cff": "../CITATION.cff",
    },
    _contents("Tutorials", [f"tutorials/{notebook.stem}" for notebook in NOTEBOOKS])
    + _contents("Manual", [*PAGES.split(), "benchmarks", "changelog"])
    + _contents("Developers", ["contributing", "development"]),
)


def _returns_as_prose(app, what, name, function, options, lines):
    """Napoleon would take the first line of that section for a type."""
    lines[:] = re.sub(r"Returns\n-+", "\n.. rubric:: Returns\n", "\n".join(lines)).split("\n")


def _link_copied_pages(app, name, source):
    source[0] = source[0].replace("](../CONTRIBUTING.md", "](contributing.md")
    source[0] = source[0].replace("](../tutorials/", "](tutorials/")


def _link_functions(app, tree):
    """Link each mention of a public function, such as `si.tl.split(refit=True)`, to its page."""
    for literal in list(tree.findall(nodes.literal)):
        name = literal.astext().removeprefix("si.").partition("(")[0]
        is_linked = isinstance(
            literal.parent, nodes.reference | addnodes.pending_xref | nodes.title
        )
        if name in FUNCTIONS and not is_linked:
            target = {"refdomain": "py", "reftype": "func", "reftarget": f"sc_impacc.{name}"}
            literal.replace_self(link := addnodes.pending_xref("", **target))
            link += literal


def _index_usual_spelling(app, env):
    """Let a search for `si.tl.annotate` find the page of `sc_impacc.tl.annotate`."""
    python = env.get_domain("py")
    for name in FUNCTIONS:
        python.objects[f"si.{name}"] = python.objects[f"sc_impacc.{name}"]


def setup(app):
    app.connect("source-read", _link_copied_pages)
    app.connect("doctree-read", _link_functions)
    app.connect("env-updated", _index_usual_spelling)
    app.connect("autodoc-process-docstring", _returns_as_prose, priority=100)
