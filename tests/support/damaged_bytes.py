"""Seeded damage to a binary file."""

import numpy as np


def damaged(data, seed, reach=None):
    """Cut short, or with some bytes overwritten: mostly where there is something to spoil."""
    random, data = np.random.default_rng(seed), bytearray(data)
    if random.random() < 0.15:
        return data[: int(len(data) * random.random() ** 4)]
    used = np.flatnonzero(np.frombuffer(data, np.uint8)[:reach] != ord(" "))
    for place in random.choice(used, random.choice([1, 3, 20])):
        alphabet = [b"0123456789", b"9", b"-+.E ", b"\0", b"\xff", bytes(range(256))][random.integers(6)]
        count = len(data[place : place + random.choice([1, 1, 4, 16])])
        data[place : place + count] = bytes(random.choice(list(alphabet), count).tolist())
    return data
