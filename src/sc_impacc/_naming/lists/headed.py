"""Tables whose headings name a column of types and a column of genes."""

import re

import pandas as pd

from ..._files.sheets import MOST_TITLE_ROWS
from .fields import GeneTest, Reading, genes_in, plain_heading
from .marker_rows import TISSUE_MARK, MarkerRow
from .statistics import choose_markers

# Without case or punctuation, and the likeliest first.
_HEADINGS = {
    "type": "cellname lowhierarchycelltypes subtype cellsubtype celltype celltypes celltypename "
    "annotation population cellpopulation identity ident type label name cluster clusters "
    "clusterid group cell cells source",
    "gene": "genesymbolmore1 officialgenesymbol genesymbol genesymbols symbol symbols gene genes "
    "genename genenames marker markers markergene markergenes curatedmarkers canonicalmarkers "
    "topmarkers positive positivemarker positivemarkers positivegenes expressed feature features "
    "featurename target names geneid gene1 marker1",
    "negative": "genesymbolmore2 negative negativemarker negativemarkers negativegenes "
    "notexpressed",
    "tissue": "tissueclass tissuetype tissue organ",
    "parent": "parent parenttype parentcelltype subtypeof highhierarchycelltypes",
    "term": "ontologytermid celltypeontologytermid cellontologyid ontologyid clid",
    "species": "species speciestype organism",
}
_RUNNING_ON = re.compile(r"|(gene|marker)\d+|unnamed\d+|x\d+")


def _places(headings: list[str], role: str) -> list[int]:
    names = _HEADINGS[role].split()
    if "target" not in headings:  # decoupler's pair; elsewhere a source is a paper
        names = [name for name in names if name != "source"]
    return [headings.index(name) for name in names if name in headings]


def _gene_columns(body: pd.DataFrame, headings: list[str], test: GeneTest) -> list[int]:
    """Return the column with most genes of the data, and any into which its lists run on."""
    named = _places(headings, "gene") or ([0] if not headings[0] else [])  # R's row names
    if not (named := [place for place in named if test.holds_genes(body[place])]):
        return []
    columns = [max(named, key=lambda place: round(2 * test.score(body[place])))]
    for place in range(columns[0] + 1, len(headings)):
        if not (_RUNNING_ON.fullmatch(headings[place]) and body[place].any()):
            break
        if test.holds_genes(body[place]):
            columns.append(place)
    return columns


def _term(text: str) -> str:
    found = re.search(r"\b([A-Za-z]+)[:_](\d+)\b", text)
    return f"{found[1].upper()}:{found[2]}" if found else ""


def _read(header: list[str], rows: list[list[str]], test: GeneTest) -> Reading | None:
    headings = [plain_heading(name) for name in header]
    if not (rows and (of_types := _places(headings, "type"))):
        return None
    body = pd.DataFrame(
        [row for row in rows if row != header], dtype=object, columns=range(len(header))
    )
    kind, genes = of_types[0], _gene_columns(body, headings, test)
    if not genes or body[kind].head(100).str.fullmatch(r"-?\d*\.\d+|\S*\de-\d+").mean() > 0.5:
        return None
    parent, term, species = (_places(headings, role)[:1] for role in ("parent", "term", "species"))
    if headings[kind].endswith("subtype") and not parent:
        parent = [place for place in of_types if headings[place].startswith("celltype")][:1]
        for place in parent:
            body[place] = body[place].mask(body[place] == "").ffill().fillna("")
            body[kind] = body[kind].mask(body[kind] == "", body[place])
    types = body[kind].mask(body[kind] == "").ffill().fillna("")  # merged cells name it once
    is_down, notes = choose_markers(body, header, headings, types, body[genes[0]])
    negative, tissues = _places(headings, "negative")[:1], _places(headings, "tissue")

    found = [MarkerRow(name) for name in types.unique()] if not tissues and not species else []
    for row, name, down in zip(
        body.loc[is_down.index].to_numpy(), types[is_down.index], is_down, strict=True
    ):
        above, own_term, organism = ("".join(row[places]) for places in (parent, term, species))
        tissue = TISSUE_MARK.join(dict.fromkeys(filter(None, row[tissues])))
        about = MarkerRow(
            name, "", False, above * bool(genes_in(above)), _term(own_term), tissue, organism
        )
        found.append(about)
        for columns, sign in (genes, down), (negative, True):
            listed = (
                gene
                for gene in genes_in(",".join(row[columns]))
                if not gene.isdecimal() or gene in test.known
            )
            found += [about._replace(gene=gene, is_negative=sign) for gene in listed]
    used = {"types": [kind], "genes": genes[:1], "negative markers": negative, "parents": parent}
    named = (f"{role} in {header[c[0]] or 'the first column'!r}" for role, c in used.items() if c)
    return Reading(found, ", ".join(named) + notes)


def lacks_first_heading(header: list[str], rows: list[list[str]], test: GeneTest) -> bool:
    """Return whether the header is one field short over row names, as R's write.table leaves it."""
    if header[-1] or not all(header[:-1]) or not rows or not any(row[-1] for row in rows):
        return False
    first = [row[0] for row in rows]
    if len(set(first)) < len(first):
        return False
    if plain_heading(header[0]) in _HEADINGS["gene"].split():  # unless that heading fits its column
        return not test.holds_genes(first)
    return all(map(str.isdecimal, first)) or test.holds_genes(first)


def by_headings(rows: list[list[str]], test: GeneTest) -> Reading | None:
    """Return the lists of a table with known headings, which may stand under a title."""
    for number, header in enumerate(rows[:MOST_TITLE_ROWS]):
        body = rows[number + 1 :]
        # Genes that run on into one more field leave the header as short, so both are tried.
        headers = ([["", *header[:-1]]] if lacks_first_heading(header, body, test) else []) + [
            header
        ]
        if found := next(filter(None, (_read(own, body, test) for own in headers)), None):
            return found
    return None
