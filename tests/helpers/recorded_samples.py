"""One set of Bell samples, in the forms that the tests of files and commands write."""

from collections import Counter

import numpy as np

from .planted_states import ZERO, Planted, T

PLANTED = Planted.scrambled([T, T, ZERO], np.random.default_rng(1))
BITS = PLANTED.bits(9000, np.random.default_rng(1))
MEMORY = ["".join(map(str, row[::-1])) for row in BITS]
COUNTS = dict(Counter(MEMORY))


def rows(pattern, header=""):
    lines = [
        pattern.format(k=k, n=n, i=i, a=k[:3], b=k[3:]) for i, (k, n) in enumerate(COUNTS.items())
    ]
    return header + "\n".join(lines) + "\n"
