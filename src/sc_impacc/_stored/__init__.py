"""How a result lies in an AnnData. Nothing else knows.

`layout` and `records` read it, `migration` brings old formats up to date, and `edits` follows
what the user has done since. `writing` and `rewriting` give the `fields` that tools commit.
"""

from .edits import Stored

__all__ = ["Stored"]
