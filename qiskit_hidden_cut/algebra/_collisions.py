"""A search for sparse sums of bit vectors that are mostly zero, after Stern's decoder."""

from __future__ import annotations

import numpy as np

from ._jit import jit, popcount


@jit
def light_pairs(
    left: np.ndarray, right: np.ndarray, key_bits: int, max_ones: int, max_found: int
) -> np.ndarray:
    """Index pairs of packed rows whose XOR has at most ``max_ones`` ones.

    Each word in turn gives keys of ``key_bits`` bits, and only rows with equal keys are compared.
    A pair that agrees in a fraction p of its bits meets on a key with probability p^key_bits.
    """
    words = left.shape[1]
    mask = np.uint64((1 << key_bits) - 1)
    first, following = np.empty(1 << key_bits, np.int32), np.empty(len(left), np.int32)
    left_words, right_words = left.T.copy(), right.T.copy()
    found = np.empty((max_found, 2), np.int64)
    count = 0
    for word in range(words):
        for offset in range(0, 65 - key_bits, key_bits // 2 + 1):
            shift = np.uint64(offset)
            first[:] = -1
            for i in range(len(left)):
                key = left_words[word, i] >> shift & mask
                following[i], first[key] = first[key], i
            for j in range(len(right)):
                i = first[right_words[word, j] >> shift & mask]
                for _ in range(16):  # Structured data can crowd one key.
                    if i < 0:
                        break
                    ones = 0
                    for w in range(words):
                        ones += popcount(left[i, w] ^ right[j, w])
                    if ones <= max_ones:
                        found[count, 0], found[count, 1] = i, j
                        count += 1
                        if count == max_found:
                            return found
                    i = following[i]
    return found[:count]
