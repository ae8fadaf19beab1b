"""A run's warnings for a reader who does not code.

They were stored as text, by any release, and end in remedies for the programmer who made the call.
"""

import re

_QUOTED = re.compile(r"""(?<!\w)'[^']*'|"[^"]*\"""")
_CODE = re.compile(r"\w=|\w_\w|\w\[|\w\(\)|\b(sc|si|tl|pp|scanpy|numpy|anndata)\.\w|--\w")
_TERMS = {
    r"once batch_key is corrected for": "once batches are corrected for",
    r"\bK = 1": "there is one cluster",
    r"^log=True, but the values look logged already": "The values seem to have been logged twice",
    r"^mask_var holds": "The chosen genes include",
    r"^max_patches": "The limit on patches",
    r"\b(?:obs|var|obsm|uns)\[('[^']*')\]": r"\1",
    r"\buse_rep\b": "the supplied embedding",
}


def has_code(text: str) -> bool:
    """Return whether a text names an argument or a function, outside its quoted names."""
    return bool(_CODE.search(_QUOTED.sub("", text)))


def plain_warning(message: str) -> str:
    """Return what the warning found, without the sentences that say which call to make."""
    for term, words in _TERMS.items():
        message = re.sub(term, words, message)
    finding, *rest = re.split(r"(?<=[^.]\.)\s+(?=[A-Z])", message)
    return " ".join([finding, *(sentence for sentence in rest if not has_code(sentence))])
