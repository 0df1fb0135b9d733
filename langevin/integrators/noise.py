"""Random numbers. Each particle owns a xoshiro256++ stream that depends only on the seed and its index.

A block's streams are one array of 4 × LANES words: word w of lane i is at w·LANES + i.
"""

import math

import numpy as np

from ..compiling.jit import LANES, aligned_zeros, inline, kernel
from ..compiling.vectormath import ATANH, COSINE, SINE, bits_of_single, from_bits, polynomial, single_from_bits

_U = np.uint64
_F = np.float32
_ONE_BITS = int(np.float64(1).view(np.int64))
_ROOT_HALF_BITS = int(_F(math.sqrt(0.5)).view(np.int32))
_ATANH, _SINE, _COSINE = ATANH[:4], SINE[:6], COSINE[:7]  # enough terms for single precision

# The radius of a Box–Muller pair comes from 31 bits, so no normal deviate exceeds this (6.66).
TAIL_CUT = math.sqrt(64 * math.log(2))


def streams_for(seed: int, first: int, blocks: int) -> np.ndarray:
    """The streams of particles `first` onwards, one row for each block."""
    streams = aligned_zeros(blocks * 4 * LANES, np.uint64).reshape(blocks, -1)
    _scatter(np.random.SeedSequence(seed).generate_state(4, np.uint64), first, streams)
    return streams


@kernel
def _scatter(keys: np.ndarray, first: int, streams: np.ndarray) -> None:
    """SplitMix64 of the particle's index, under a separate key for each of the four words."""
    for block in range(len(streams)):
        for word in range(4):
            key, row = keys[word], streams[block, word * LANES :]
            for i in range(LANES):
                z = key + _U(first + block * LANES + i) * _U(0x9E3779B97F4A7C15)
                z = (z ^ (z >> _U(30))) * _U(0xBF58476D1CE4E5B9)
                z = (z ^ (z >> _U(27))) * _U(0x94D049BB133111EB)
                row[i] = z ^ (z >> _U(31))


@inline
def _rotate(word: np.uint64, by: int) -> np.uint64:
    return (word << _U(by)) | (word >> _U(64 - by))


@inline
def next_bits(stream: np.ndarray, i: int) -> np.uint64:
    a, b, c, d = stream[i], stream[LANES + i], stream[2 * LANES + i], stream[3 * LANES + i]
    stream[i] = a ^ d ^ b
    stream[LANES + i] = b ^ c ^ a
    stream[2 * LANES + i] = c ^ a ^ (b << _U(17))
    stream[3 * LANES + i] = _rotate(d ^ b, 45)
    return _rotate(a + d, 23) + a


@inline
def next_uniform(stream: np.ndarray, i: int) -> float:
    """52 random bits, strictly between 0 and 1."""
    return from_bits(np.int64(next_bits(stream, i) >> _U(12)) | _ONE_BITS) - (1.0 - 2.0**-53)


@inline
def fill_normals(stream: np.ndarray, normals: np.ndarray) -> None:
    """Two standard normals for each lane, at i and LANES + i, by Box–Muller in single precision.

    The loops are apart because one 64-bit operation halves the number of lanes of a whole loop.
    """
    for i in range(LANES):
        bits = next_bits(stream, i)
        normals[i], normals[LANES + i] = single_from_bits(np.int32(bits)), single_from_bits(np.int32(bits >> _U(32)))
    for i in range(LANES):  # the radius from 31 bits; the last bit is its sign, and picks half of the circle
        uniform = (_F(bits_of_single(abs(normals[i]))) + _F(0.5)) * _F(2.0**-31)
        exponent = np.int32(np.int32(bits_of_single(uniform) - _ROOT_HALF_BITS) >> 23)
        mantissa = single_from_bits(np.int32(bits_of_single(uniform) - (exponent << 23)))
        s = (_F(1) - mantissa) / (_F(1) + mantissa)
        radius = np.sqrt(_F(4) * s * polynomial(s * s, _ATANH) - _F(exponent) * _F(2 * math.log(2)))
        normals[i] = np.copysign(radius, normals[i])
    for i in range(LANES):
        radius, angle = normals[i], _F(bits_of_single(normals[LANES + i])) * _F(math.pi * 2.0**-32)
        normals[i] = radius * angle * polynomial(angle * angle, _SINE)
        normals[LANES + i] = radius * polynomial(angle * angle, _COSINE)


@kernel
def uniforms(streams: np.ndarray) -> np.ndarray:
    """One uniform number for each particle."""
    drawn = np.empty(len(streams) * LANES)
    for block in range(len(streams)):
        stream, row = streams[block], drawn[block * LANES :]
        for i in range(LANES):
            row[i] = next_uniform(stream, i)
    return drawn
