"""Independent streams of random numbers from one seed."""

import hashlib

import numpy as np

from creditrho.errors import checked_count


def stream(seed: int, *labels: object) -> np.random.Generator:
    """Random numbers that depend on the seed and the labels alone, not on what else is drawn."""
    digest = hashlib.sha256(repr([str(label) for label in labels]).encode()).digest()
    return np.random.default_rng([checked_count("seed", seed, least=0), int.from_bytes(digest)])
