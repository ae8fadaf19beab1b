"""What the names in a table tell: which are genes, and which are no data at all."""

import re
from collections.abc import Sequence

_GENE_HEADING = re.compile(
    r"(hgnc|mgi|external|ensembl|entrez)?(genes?|features?|symbol|transcript|ensembl|entrez|bioproduct)"
    r"(ids?|names?|symbols?|shortname)?"
)
_CELL_HEADING = re.compile(r"(cells?|barcodes?|samples?)(ids?|names?|barcodes?|index)?|bcwells")
# Matched against `_letters`.
_OF_CELLS = re.compile(
    r"n(count|feature)\w+|(log1p|log10)?(n|num|total|mean)(genes?|counts?|umis?|reads?|features?|cells)\w*"
    r"|(percent|pct|frac(tion)?)(mt|mito|ribo|rb|hb|counts?|dropout|reads?)\w*|mito(ratio|percent|frac)\w*"
    r"|(gene|tscp|m?read|umi)count|\w*snnres\d+|(seurat|assigned)?clusters?(id)?|(leiden|louvain)\w*"
    r"|(orig|active)?ident|cell(type|class|label)|label|batch|donor|patient|condition|replicate"
    r"|(s|g2m|doublet|scrublet)scores?|phase|sizefactors?|lib(rary)?size"
    r"|(pseudo)?time(point)?|age|sex"
    r"|fov(id|name)?|slide(id)?|sample(tag|name)|(cell|nucleus)?(area|volume)(um2)?|aspectratio|height"
    r"|[xy](centroid|centre|center)|(centroid|centre|center)[xy]((local|global)(px|mm))?|(min|max)[xy]"
    r"|(transcript|control(probe|codeword)?|(unassigned|deprecated)codeword)counts"
)
_STAIN = re.compile(r"(Mean|Max)[._][A-Za-z].*")
_FIELD = re.compile(r"fov(id|name)?|slide(id)?")
_OF_GENES = re.compile(
    r"chr|chrom|chromosome|start|end|stop|strand|width|gccontent|biotype|description"
    r"|(gene|effective|transcript|exon)?length"
    r"|basemean|(avg)?log2?(fc|foldchanges?)|lfcse|p(val(ue)?)?adj|pval(ue)?|fdr|highlyvariable"
    r"|dispersions(norm)?|ncells(bycounts)?|(log1p)?(n|total|mean)counts|pctdropoutbycounts"
)
_SUMMARIES = re.compile(r"(grand|row|column|col)?(totals?|sums?|summe|means?|average)")
_COUNTER_TOTALS = re.compile(
    r"(__)?(no_feature|ambiguous|alignment_not_unique|too_low_aQual|not_aligned)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
)
_GENE_ID = re.compile(r"(ENS[A-Z]*[GT]|FBgn|WBGene|AT\dG|gene[-_. ]?)\d+", re.IGNORECASE)
_WELL_KNOWN_GENE = re.compile(
    r"RP[LS]\d{1,2}[ALXY]?|(ZNF|ZFP|TMEM|CCDC|WDR|COL\d+A|SLC\d+A|S100A|KRT|C\d+ORF)\d+"
    r"|MT-(CO|ND|ATP)\d|HLA-\w+|CD(3[DEG]|8[AB]|14|19|74|79[AB])|A1BG|A1CF|A2M|AAAS|ACTB|GAPDH"
    r"|B2M|MALAT1|TP53|BRCA[12]|EGFR|MYC|VIM|LYZ|MS4A1|NKG7|GNLY|GFAP|AQP4|SOX\d+|XIST|TSPAN\d+",
    re.IGNORECASE,
)
_CELL_ID = re.compile(
    r"[ACGT]{10,}|(?i:^(cell|sample|barcode)[-_. ]?\w{0,3}\d)|^(GSM|[SED]RR)\d+|\.bam$"
)


def _letters(name: str) -> str:
    return re.sub(r"[\s_.#()-]", "", name.lower())


def heading_kind(heading: str) -> str | None:
    """Whether a heading says that "genes" or "cells" are listed under it."""
    if _GENE_HEADING.fullmatch(_letters(heading)):
        return "genes"
    return "cells" if _CELL_HEADING.fullmatch(_letters(heading)) else None


def is_description(name: str) -> bool:
    """A measure or a label that tools keep beside the counts, such as Seurat's nCount_RNA."""
    return bool(_OF_CELLS.fullmatch(_letters(name)) or _STAIN.fullmatch(name))


def is_field(heading: str) -> bool:
    """A part of an image, within which an instrument numbers its cells from the start."""
    return bool(_FIELD.fullmatch(_letters(heading)))


def is_cell_number(heading: str) -> bool:
    return _letters(heading) in ("cellid", "cellindex")


def is_annotation(heading: str, genes: str | None = None) -> bool:
    """Return whether a column describes the rows, given where the `genes` are if that is known."""
    of_genes = bool(_OF_GENES.fullmatch(_letters(heading))) or heading_kind(heading) == "genes"
    return of_genes or (genes != "rows" and is_description(heading))


def is_not_data(name: str) -> bool:
    """A sum added in a spreadsheet, or a read counter's own totals."""
    return bool(_COUNTER_TOTALS.fullmatch(name) or _SUMMARIES.fullmatch(_letters(name).rstrip(":")))


def names_kind(names: Sequence[str], *, ids: bool = True) -> str | None:
    """Whether these are clearly "genes" or "cells". `ids` lets gene ids count."""
    known = sum(bool(_WELL_KNOWN_GENE.fullmatch(name)) for name in names)
    if (
        known >= max(2, len(names) / 200)
        or ids * sum(bool(_GENE_ID.match(n)) for n in names) > len(names) / 2
    ):
        return "genes"
    return "cells" if sum(bool(_CELL_ID.search(name)) for name in names) > len(names) / 2 else None
