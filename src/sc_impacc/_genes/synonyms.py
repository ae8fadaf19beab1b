"""Finding a gene by its other names: its protein's, an earlier symbol, or its ortholog's."""

import re
from collections import defaultdict
from collections.abc import Collection
from functools import cache

from .identity import gene_key
from .shipped import read_shipped


def _plain(name: str) -> str:
    """Return a protein's name in one spelling, since people write PD-1, PD1 and pd 1."""
    return re.sub(r"[-\s._]", "", name.upper())


@cache
def _links() -> dict[str, dict[str, list[str]]]:
    """Return, for each kind of link, the upper-case symbols that each name leads to."""
    links: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for kind, name, symbols in read_shipped("gene_names.tsv").to_numpy():
        for symbol in symbols.upper().split():
            links[kind][_plain(name) if kind == "protein" else name.upper()].append(symbol)
            if kind != "protein":
                links["human" if kind == "mouse" else kind][symbol].append(name.upper())
    return {kind: dict(own) for kind, own in links.items()}


def spellings(name: str, organism: str) -> list[list[str]]:
    """Return the upper-case symbols that `name` may stand for, in groups, the likeliest first."""
    links = _links()
    groups = [[name.upper()], links["protein"].get(_plain(name), [])]
    for kind in "former", "human" if organism == "human" else "mouse":
        groups.append(
            [new for group in groups for old in group for new in links[kind].get(old, ())]
        )
    return [group for group in groups if group]


def find_gene(name: str, known: Collection[str], organism: str) -> list[str]:
    """Return the `known` upper-case symbols that `name` stands for: none, one, or a family."""
    groups = spellings(name, organism)
    groups += [[gene_key(symbol) for symbol in group] for group in groups]
    found = ([symbol for symbol in group if symbol in known] for group in groups)
    return list(dict.fromkeys(next(filter(None, found), ())))


def other_names(known: Collection[str], organism: str) -> dict[str, list[str]]:
    """Return each usual name that is not among the `known` symbols, with those that it means."""
    names = dict.fromkeys(name for links in _links().values() for name in links)
    found = {name: find_gene(name, known, organism) for name in names if name not in known}
    return {name: symbols for name, symbols in found.items() if symbols}


@cache
def _mouse_orthologs() -> dict[str, str]:
    table = read_shipped("gene_names.tsv").query("kind == 'mouse'")
    return {name: symbols.split()[0] for _, name, symbols in table.to_numpy()}


def mouse_symbol(symbol: str) -> str:
    """Return the mouse's symbol for a human one."""
    return _mouse_orthologs().get(symbol, symbol.capitalize())
