"""How a result lies in an AnnData.

`schema` names its parts, `reader` follows what the user has dropped or renamed since, and `writer`
stores all of a tool's fields or none. Only `migration` knows of earlier formats.
"""

from .reader import StoredResult

__all__ = ["StoredResult"]
