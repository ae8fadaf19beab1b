"""How a result lies in an AnnData. Nothing else knows.

Reading goes up through three classes. `layout` has the fields as they were written, brought up to
date by `migration`. `current` follows the cells, labels and genes that the user has since dropped
or renamed. `result` relates the present clusters to the run's tree.

`writing`, `rewriting`, `grafts` and `projections` give the `fields` that tools commit.
"""

from .result import StoredResult

__all__ = ["StoredResult"]
