"""Random numbers that depend on what they are for, and not on the order in which they are drawn.

AES in counter mode is such a generator (Salmon and others, "Parallel random numbers: as easy as 1, 2, 3").
"""

from functools import cache

import numpy as np

from ..meshing.sites import Sites

NAMES, NOISE, GRAINS, START, WAVES, SITES, NOISE_OF_B, NOISE_BETWEEN = range(8)  # what a stream is for

# Shifts the steps of a staircase away from round numbers: no number is worse approximated by fractions.
GOLDEN = (5**0.5 - 1) / 2
FINENESS = 3  # a cell's grid is at least 2³ times finer than its least height, which tells it from any other cell

# A word's high bits choose a bin of the table of quantiles, and its low bits a place in that bin.
HIGH_BITS = 14
LOW_BITS = 32 - HIGH_BITS
TAIL = 2.6  # deviations, beyond which the quantile bends too much within a bin


class Stream:
    """A counter-based generator: AES, with the purpose and the seed as its key."""

    def __init__(self, purpose: int, seed: int = 0) -> None:
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        key = np.array([purpose, seed], "<u8").tobytes()
        self._cipher = Cipher(algorithms.AES(key), modes.ECB()).encryptor()

    def scramble(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Four words of 32 random bits for each pair of 64-bit numbers."""
        shape = np.broadcast_shapes(first.shape, second.shape)
        counters = np.empty((*shape, 2), "<u8")
        counters[..., 0] = first
        counters[..., 1] = second
        encrypted = self._cipher.update(counters.tobytes())
        return np.frombuffer(encrypted, "<u4").reshape(*shape, 4)

    def normals(self, names: np.ndarray, occasion: int, count: int) -> np.ndarray:
        """Up to eight independent standard normal numbers for each name. With 32 bits, they reach 6.2 deviations."""
        return self.normals_ahead(names, occasion, 1, count)[0]

    def normals_ahead(self, names: np.ndarray, first: int, occasions: int, count: int) -> np.ndarray:
        """The same for so many occasions in a row: [occasion, name, number]."""
        block_count = (count + 3) // 4
        first_blocks = 2 * np.arange(first, first + occasions, dtype=np.uint64)
        blocks = first_blocks[:, None, None] + np.arange(block_count, dtype=np.uint64)
        all_words = self.scramble(names[:, None], blocks).reshape(occasions, len(names), 4 * block_count)
        words = all_words[..., :count]
        return quantiles(words.ravel()).reshape(words.shape)


def quantiles(words: np.ndarray) -> np.ndarray:
    """The normal distribution's, at (words + 1/2)/2^32 and to 1e-7. Taylor's series is quicker than SciPy's ndtri."""
    from scipy.special import ndtri

    middles, slopes = _quantile_table()
    bins = (words >> LOW_BITS).astype(np.intp)
    middle = middles.take(bins)
    last_place = 2**LOW_BITS - 1
    first_order = slopes.take(bins)
    first_order *= (words & last_place) - last_place / 2
    result = middle + first_order * (1 + middle * first_order / 2)
    tails = np.flatnonzero(abs(middle) > TAIL)
    result[tails] = ndtri((words[tails] + 0.5) / 2**32)
    return result


@cache
def _quantile_table() -> tuple[np.ndarray, np.ndarray]:
    """The quantile at the middle of each bin, and its derivative by the word."""
    from scipy.special import ndtri

    bins = 2**HIGH_BITS
    middles = ndtri((np.arange(bins) + 0.5) / bins)
    slopes = np.sqrt(2 * np.pi) * np.exp(middles**2 / 2) / 2**32
    return middles, slopes


def site_names(sites: Sites) -> np.ndarray:
    """A 64-bit number for each site, from the places of its cells. So no numbering or partition changes it."""
    places = _places(sites)
    names = np.zeros(len(sites), np.uint64)
    np.add.at(names, sites.of_cell, _mixed(places, places.sum(axis=1, keepdims=True)))
    return names


def cell_names(sites: Sites) -> np.ndarray:
    """The same for each local cell."""
    return _places(sites).sum(axis=1)


def _mixed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return Stream(NAMES).scramble(first, second).view("<u8")[..., 0]


def _places(sites: Sites) -> np.ndarray:
    """A number for each node of each cell."""
    corners = sites.regions.corners()
    points = np.einsum("nv,cvi->icn", sites.barycentric, corners)
    if not sites.regions.names_by_bits:
        points = on_grids(points, corners)
    places = np.zeros(sites.of_cell.shape, np.uint64)
    for coordinate in points + 0.0:  # which makes 0 of −0
        places = _mixed(places, np.ascontiguousarray(coordinate).view(np.uint64))
    return places


def on_grids(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Moves points [axis, cell, node] to a grid that suits the size of their cell, so that their last bits drop out.

    Any grid has steps at which rounding decides. These are as far apart as the cell allows, and miss round fractions.
    """
    slopes = np.linalg.inv(corners[:, 1:] - corners[:, :1])  # of the hat functions, all but the first
    steepness_of_first = np.linalg.norm(slopes.sum(axis=2), axis=1)
    steepness_of_others = np.linalg.norm(slopes, axis=1).max(axis=1)
    least_height = 1 / np.maximum(steepness_of_others, steepness_of_first)
    exponent = np.floor(np.log2(least_height) - GOLDEN).astype(int) - FINENESS
    spacing = np.ldexp(1.0, exponent)[:, None]
    return np.floor(points / spacing + GOLDEN) * spacing
