"""Telling which organism a set of gene names is from."""

import re
from collections.abc import Iterable

from .._options import check_choice
from .symbols import GeneNames

ORGANISMS = "human", "mouse"

# Ensembl's prefixes, and gene families that each nomenclature spells in its own way.
_SIGNATURES = {
    "human": r"ENSG\d+.*|ZNF\d+|HLA-[A-Z]+\d?|C\d+orf\d+|LINC\d+|RP11-.*",
    "mouse": r"ENSMUSG\d+.*|(?i:\w{7}\d\dRik|Gm\d{3,}|H2-[A-Z]+\d?)",
    "the rat": r"ENSRNOG\d+.*|RT1-.*|RGD\d+|AABR\d+.*",
    "the zebrafish": r"ENSDARG\d+.*|si:.*|zgc:.*",
    "the fly": r"FBgn\d+|CG\d{4,}",
    "the worm": r"WBGene\d+|[a-z]{3,4}-\d+",
    "Arabidopsis": r"AT[1-5]G\d{5}",
    "another organism": r"ENS(?!MUS|RNO|DAR)[A-Z]{3}G\d+.*",
}
_LEAST_SIGNATURE = 0.003  # of the names; whole genomes have ten times as many


def judge_organism(names: Iterable[str]) -> str:
    """Return "human", "mouse", or words for another organism, from its genes' ids or symbols.

    Without a signature, letter case decides: CD3E is human, Cd3e is mouse, and cd3e is neither.
    """
    names = list(dict.fromkeys(names))
    text = "\n".join(names)
    counts = {
        organism: len(re.findall(f"^(?:{pattern})$", text, re.MULTILINE))
        for organism, pattern in _SIGNATURES.items()
    }
    likeliest = max(counts, key=counts.__getitem__)
    if counts[likeliest] > max(_LEAST_SIGNATURE * len(names), 2):
        return likeliest
    cases = {"human": str.isupper, "mouse": str.istitle, "another organism": str.islower}
    starts = [name[:3] for name in names if name[:2].isalpha()]
    return max(cases, key=lambda organism: sum(map(cases[organism], starts)))


def organism_of(names: GeneNames, stated: str | None) -> str:
    """Return the organism that the user stated, or else the one that the genes tell."""
    if stated is None:
        return judge_organism(names.every)
    check_choice("organism", str(stated).lower(), ORGANISMS)
    return stated.lower()
