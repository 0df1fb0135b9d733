"""Random numbers. Each particle has a xoshiro256++ stream that depends only on the seed and its index.

A block's streams are one array of 4 × LANES words: word w of lane i is at w·LANES + i.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from ..compiling.jit import LANES, aligned_zeros, inline, kernel
from ..compiling.vectormath import bits_of_single, from_bits, read_only, single_from_bits

_U = np.uint64
_F = np.float32
_ONE_BITS = int(np.float64(1).view(np.int64))
_ROOT_HALF_BITS = int(_F(math.sqrt(0.5)).view(np.int32))
# So many of a block's streams feed its normals. Each gives several words while its state is in registers.
_FEEDING = LANES // 4


def _fitted(function: Callable[[Any], Any], largest: float, terms: int) -> tuple[np.float32, ...]:
    """An even function of x as a polynomial in x², with its error spread evenly up to `largest`."""
    fit = Chebyshev.interpolate(lambda square: function(np.sqrt(square)), terms - 1, [0, largest**2])
    return tuple(map(_F, fit.convert(kind=Polynomial).coef))


# −2 ln m = 4 atanh s, with s = (1 − m)/(1 + m).
_LOGARITHM = _fitted(lambda s: 4 * np.arctanh(s) / s, 3 - math.sqrt(8), 3)
# √2 times the sine and the cosine of half of the angle πa.
_SINE = _fitted(lambda a: math.sqrt(2) * np.sin(0.5 * math.pi * a) / a, 1, 4)
_COSINE = _fitted(lambda a: math.sqrt(2) * np.cos(0.5 * math.pi * a), 1, 4)

# The radius of a Box–Muller pair comes from 31 bits, so no normal deviate exceeds this (6.66).
TAIL_CUT = math.sqrt(64 * math.log(2))

#: A `pairing` has a matrix for each step, which turns the normals of two steps half as long into its own.
#: Ordinary runs have none.
UNPAIRED = np.empty((0, 0, 0), np.float32)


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
def _load(stream: np.ndarray, i: int) -> Any:
    return stream[i], stream[LANES + i], stream[2 * LANES + i], stream[3 * LANES + i]


@inline
def _store(stream: np.ndarray, i: int, state: Any) -> None:
    stream[i], stream[LANES + i], stream[2 * LANES + i], stream[3 * LANES + i] = state


@inline
def _following(state: Any) -> Any:
    a, b, c, d = state
    return a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << _U(17)), _rotate(d ^ b, 45)


@inline
def next_bits(stream: np.ndarray, i: int) -> np.uint64:
    state = _load(stream, i)
    _store(stream, i, _following(state))
    return _rotate(state[0] + state[3], 23) + state[0]


@inline
def next_uniform(stream: np.ndarray, i: int) -> float:
    """52 random bits, strictly between 0 and 1."""
    return from_bits(np.int64(next_bits(stream, i) >> _U(12)) | _ONE_BITS) - (1.0 - 2.0**-53)


@intrinsic
def _store_as_pair(_: Any, singles: Any, pair: Any, bits: Any) -> Any:
    """`singles.view(np.uint64)[pair] = bits`, without the cost of making the view."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> None:
        data = context.make_array(singles)(context, builder, args[0]).data
        words = builder.bitcast(data, args[2].type.as_pointer())
        builder.store(args[2], builder.gep(words, [args[1]]), align=4)

    return types.void(singles, types.intp, types.uint64), generate


@kernel
def fill_normals(stream: np.ndarray, normals: np.ndarray) -> None:
    """Two standard normals for each lane, at i and LANES + i, by Box–Muller in single precision.

    A pair takes 48 random bits: 32 for the radius and 16 for the angle. The bits are first written
    where the normals will be. Three short loops are faster than one, as the processor overlaps more rounds.
    """
    for i in range(_FEEDING):
        state = _load(stream, i)
        for turn in range(3):
            # xoshiro256+, which is cheaper. Its three weak bits are the finest digits of a radius or an angle.
            _store_as_pair(normals, turn * _FEEDING + i, state[0] + state[3])
            state = _following(state)
        _store(stream, i, state)
    for i in range(LANES):
        normals[i] = _radius_squared(bits_of_single(abs(normals[i])))
    for i in range(LANES // 2):
        two_angles = bits_of_single(normals[LANES + i])
        _turn(normals, i, two_angles)
        _turn(normals, LANES // 2 + i, np.int32(two_angles << 16))


@functools.cache
def normals_source(per_step: int) -> Any:
    """A helper `draw(stream, room, pairing, n)`, which returns where the `per_step` columns of step n begin.

    `room` has three times as many columns, and must be left alone between steps: one draw may serve two of them.
    """
    steps_per_draw, mixed = 2 // per_step, 2 * per_step * LANES

    @inline
    def draw(stream: np.ndarray, room: np.ndarray, pairing: np.ndarray, n: int) -> int:
        is_paired, turn = len(pairing) > 0, n % steps_per_draw
        for pair in range(per_step if is_paired else np.intp(turn == 0)):
            fill_normals(stream, room[2 * pair * LANES :])
        if is_paired:
            for row in range(per_step):
                weights = read_only(pairing[n, row])
                for i in range(LANES):
                    total = _F(0)
                    for column in range(2 * per_step):
                        total += weights[column] * room[column * LANES + i]
                    room[mixed + row * LANES + i] = total
        return mixed if is_paired else turn * LANES

    return draw


@inline
def _turn(normals: np.ndarray, i: int, bits: np.int32) -> None:
    """Replace lane i's squared radius by its two normals. The top half of `bits` is the angle."""
    radius, a = np.sqrt(normals[i]), _F(bits) * _F(2.0**-31) + _F(2.0**-16)
    sine, cosine = a * _horner(a * a, _SINE), _horner(a * a, _COSINE)  # of half the angle, which takes fewer terms
    normals[i] = radius * sine * cosine
    normals[LANES + i] = radius - radius * sine * sine


@inline
def _horner(x: np.float32, coefficients: Any) -> np.float32:
    """c₀ + c₁x + c₂x² + …, in the fewest operations."""
    total = coefficients[-1]
    for k in range(len(coefficients) - 2, -1, -1):
        total = total * x + coefficients[k]
    return total


@inline
def _radius_squared(bits: np.int32) -> np.float32:
    """−2 ln u for the uniform number u = (bits + ½)/2³¹, split as 2^exponent times a mantissa near one."""
    shifted = np.int32(bits_of_single(_F(bits) + _F(0.5)) - _ROOT_HALF_BITS - (31 << 23))
    exponent = np.int32(shifted >> 23)
    mantissa = single_from_bits(np.int32((shifted & (2**23 - 1)) + _ROOT_HALF_BITS))
    s = (_F(1) - mantissa) / (_F(1) + mantissa)
    return s * _horner(s * s, _LOGARITHM) - _F(exponent) * _F(2 * math.log(2))


def uniforms(streams: np.ndarray) -> np.ndarray:
    """One uniform number for each particle."""
    drawn = np.empty((len(streams), LANES))
    _fill_uniforms(streams, drawn)
    return drawn.reshape(-1)


@kernel
def _fill_uniforms(streams: np.ndarray, drawn: np.ndarray) -> None:
    for block in range(len(streams)):
        stream = streams[block]
        for i in range(LANES):
            drawn[block, i] = next_uniform(stream, i)
