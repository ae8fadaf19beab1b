"""What the page says of a run's warnings.

A stored warning may name cells, files and columns, so none of its text is shown. It only chooses
one of these sentences, into which nothing but a number is copied.
"""

import re

_FINDINGS = {
    "look like one population": "The cells look like one population, so any clusters may be "
    "arbitrary, and the important genes may mean nothing.",
    "share no type with": "Some batches seem to share no type with the others. Correcting for them "
    "may have removed real differences, and mixed their types.",
    "on mixed scales": "Some cells' values look logged and others' do not, so the clusters may "
    "follow that.",
    "values look scaled": "The values look scaled gene by gene, which gives poor clusters.",
    "because some are negative": "The values were not logged, because some are negative.",
    "values look logged already": "The values seem to have been logged twice.",
    r"([\d,]+) of ([\d,]+) barcodes (?:are|look like) empty": "{} of {} barcodes look empty.",
    r"(\d+) empty cells have no": "{} cells have no expression, so their labels mean nothing.",
    r"([\d,]+) cells repeat others": "{} cells repeat others exactly, and count in the sizes.",
    "may drown the genes": "The chosen features include some that are no genes.",
    "[Gg]ene names repeat": "Some gene names occur twice, so lists of genes are ambiguous.",
    r"(\d+) gene names look like dates": "A spreadsheet has turned {} gene names into dates.",
    r"loses [\d,]+ of its|inputs share only": "The joined files share under half of their genes.",
    "(?:lists do not fit|hardly differ among) these cells": "The marker lists do not fit these "
    "cells, so the names may be wrong.",
    "can get that name|cell gets that name": "Some marker lists have no gene that could be used, "
    "so no cell has their names.",
    "as a whole does not fit": "These cells, or one batch, do not fit the reference, so their "
    "labels are probably wrong.",
    "embedding does not fit": "The supplied embedding does not fit the reference's, so the labels "
    "may be wrong.",
    r"(\d+%) of the query does not fit": "{} of the cells fit the reference badly, as if they were "
    "of another protocol.",
    r"has (\d+%) of the genes in the reference": "These cells have only {} of the reference's "
    "genes, so their labels are less sure.",
    "reference was corrected for batches": "The reference was corrected for batches, and these "
    "cells were not.",
    r"([\d,]+) cells are like ones that were dropped": "{} cells are like ones that were dropped "
    "from the reference, and have only the closest label that is left.",
    "reference are one cell": "Most types of the reference are one cell, so the probabilities say "
    "little.",
}
_OTHER = "There were also warnings about the input or the options, which this page does not show."


def finding(warning: str) -> str:
    """Return the page's own sentence for a stored warning of any release."""
    for pattern, sentence in _FINDINGS.items():
        if found := re.search(pattern, warning):
            return sentence.format(*found.groups())
    return _OTHER
