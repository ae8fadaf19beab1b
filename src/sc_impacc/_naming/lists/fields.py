"""The genes in a field of text, and how surely a field holds genes at all."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ..._genes.synonyms import find_gene
from .marker_rows import MarkerRow

GENES = 0.4
"""The least `GeneTest.score` of fields that hold genes."""
_JUDGED_FIELDS = 300
_SIGNS = str.maketrans("\u2212\u2013\u2010", "---")
_ASIDE = re.compile(r"(?<=[\w+-]) ?\([^()'\"]*\)")  # as in "MS4A1 (CD20)"
_LEVEL = re.compile(
    r"(?<=\w)(?: +|(?<=[\dA-Z]))(?:(high|hi|bright|pos(?:itive)?)|low|lo|dim|neg(?:ative)?)\b"
)
_SEPARATORS = re.compile(r"\bc\(|[,;|/\s\[\](){}\"'`&\u2022\u201c\u201d\u2018\u2019\u3001\uff0c]+")
_NO_GENE = {"", "NA", "N.A", "NAN", "NONE", "NULL", "-", "+", "AND", "OR", "ETC", "TOTAL"}
# Capitals, or a capital and then a digit somewhere, as in CD3D, LYZ, Cd3d, C1orf56 and HLA-DRA.
_SYMBOL = re.compile(r"([A-Z][A-Z\d]{2,}|[A-Z][A-Za-z]*\d\w*|\d\w+Rik)([-.]\w+)*[+-]*")
_NO_SYMBOL = re.compile(r"[ACGT]{10}|(?i:gene|marker)s?\d+$")  # a barcode, or a heading


class Reading(NamedTuple):
    """Marker lists as one layout reads them, and a phrase that says how."""

    rows: list[MarkerRow]
    how: str


def genes_in(text: str) -> list[str]:
    """Return the genes of a list, in which one that is said to be low or absent ends in "-"."""
    text = re.sub(r"\b[Nn]/[Aa]\b", "", unicodedata.normalize("NFKC", text).translate(_SIGNS))
    text = _LEVEL.sub(lambda level: "" if level[1] else "-", _ASIDE.sub("", text))
    text = re.sub(r"(?<=\+)(?=[A-Za-z])", " ", text)  # as in "CD79A+MS4A1+"
    words = (word.strip(".*:\u2026") for word in _SEPARATORS.split(text))
    genes = (word for word in words if word.upper() not in _NO_GENE)
    return [f"{gene[1:]}-" if gene[0] == "-" else gene.lstrip("+") for gene in genes]


def plain_heading(text: str) -> str:
    """Return a heading without case or punctuation."""
    return re.sub(r"[\W_]", "", text).lower()


@dataclass(frozen=True)
class GeneTest:
    """Tells genes from other words, by the data's symbols in upper case and else by their form."""

    known: Collection[str]
    organism: str

    def _of_word(self, word: str) -> float:
        upper = word.upper()
        if len(word) < 2 or (word.replace(".", "").isdecimal() and upper not in self.known):
            return 0
        if upper in self.known or find_gene(upper.rstrip("+-"), self.known, self.organism):
            return 1
        return 0.5 if _SYMBOL.fullmatch(word) and not _NO_SYMBOL.match(word) else 0

    def of_field(self, text: str) -> float:
        """Return 1 for genes of the data, 0.5 for other symbols, and 0 for a name or a remark."""
        scores = [self._of_word(word) for word in genes_in(text)[:_JUDGED_FIELDS]]
        is_phrase = not re.search(r"[,;|/]", text) and 0 in scores  # such as "CD4 T cell"
        return 0 if is_phrase or not scores else sum(scores) / len(scores)

    def is_phrase(self, text: str) -> bool:
        """Return whether a field is several words of which some are no genes, as a remark is."""
        return len(genes_in(text)) > 1 and not self.of_field(text)

    def score(self, fields: Iterable[str]) -> float:
        """Return the mean of `of_field` over the first fields that hold anything."""
        filled = list(islice(filter(genes_in, fields), _JUDGED_FIELDS))
        return sum(map(self.of_field, filled)) / max(len(filled), 1)

    def holds_genes(self, fields: Iterable[str]) -> bool:
        """Return whether many of the fields are genes, though the data may lack most of them."""
        filled = list(islice(filter(genes_in, fields), _JUDGED_FIELDS))
        scores = [self.of_field(field) for field in filled]
        return bool(scores) and sum(score >= GENES / 2 for score in scores) >= GENES * len(scores)
