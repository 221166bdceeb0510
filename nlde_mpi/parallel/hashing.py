"""A hash of 64-bit words. Keyed by global indices, it gives results that no decomposition changes."""

import numpy as np


def mix(words: np.ndarray) -> np.ndarray:
    """SplitMix64's finaliser: a bijection in which every output bit depends on every input bit."""
    mixed = words ^ (words >> np.uint64(30))
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    mixed ^= mixed >> np.uint64(27)
    mixed *= np.uint64(0x94D049BB133111EB)
    mixed ^= mixed >> np.uint64(31)
    return mixed
