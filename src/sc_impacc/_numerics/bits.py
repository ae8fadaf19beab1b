"""Counting the bits of a word."""

import numpy as np

from .jit import kernel

_PAIRS, _NIBBLES = np.uint64(0x5555555555555555), np.uint64(0x3333333333333333)
_BYTES, _EVERY_BYTE = np.uint64(0x0F0F0F0F0F0F0F0F), np.uint64(0x0101010101010101)


@kernel
def count_bits(word: np.uint64) -> np.int64:
    """Return the number of set bits, by the usual sums in parallel."""
    word = word - (word >> np.uint64(1) & _PAIRS)
    word = (word & _NIBBLES) + (word >> np.uint64(2) & _NIBBLES)
    word = (word + (word >> np.uint64(4))) & _BYTES
    return np.int64(word * _EVERY_BYTE >> np.uint64(56))
