"""Links packed into integers, which NumPy sorts far more quickly than pairs."""

import numpy as np


def simple_edges(ends: np.ndarray) -> np.ndarray:
    """Return each link once, with its lower end first, and all in order."""
    return unpack_links(distinct(link_codes(ends)))


def link_codes(ends: np.ndarray) -> np.ndarray:
    """Pack each link into one integer, with its lower end in the upper 32 bits."""
    codes = np.minimum(*ends.T, dtype=np.int64)
    codes <<= 32
    codes |= np.maximum(*ends.T)
    return codes


def unpack_links(codes: np.ndarray) -> np.ndarray:
    """Unpack what `link_codes` has packed."""
    edges = np.empty((len(codes), 2), dtype=np.uint32)
    edges[:, 0], edges[:, 1] = codes >> 32, codes
    return edges


def distinct(values: np.ndarray) -> np.ndarray:
    """Do as np.unique, which may hash, and then takes far longer on many values."""
    return values if (values[1:] > values[:-1]).all() else without_repeats(np.sort(values))


def without_repeats(ordered: np.ndarray) -> np.ndarray:
    """Return each value of a sorted array once."""
    return ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])[: len(ordered)]]
