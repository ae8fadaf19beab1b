"""The paper's data sets: two from GEO, and its simulations."""

from ._geo import gse67835, gse84465
from ._simulate import simulate

__all__ = ["gse67835", "gse84465", "simulate"]
