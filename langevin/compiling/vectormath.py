"""Elementary functions in plain arithmetic.

One call into the C library makes a Numba loop scalar. These have no calls and no branches, so loops
that use them vectorise. They are accurate to a few units in the last place and pass NaN on.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .jit import inline


def _reinterpret(source: Any, target: Any) -> Any:
    @intrinsic
    def cast(_: Any, value: Any) -> Any:
        return target(source), lambda context, builder, _, args: builder.bitcast(
            args[0], context.get_value_type(target)
        )

    return cast


bits_of = _reinterpret(types.float64, types.int64)
from_bits = _reinterpret(types.int64, types.float64)
bits_of_single = _reinterpret(types.float32, types.int32)
single_from_bits = _reinterpret(types.int32, types.float32)


@intrinsic
def select(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, without a branch."""
    return yes(types.boolean, yes, yes), lambda context, builder, _, args: builder.select(*args)


@intrinsic
def plus_product(_: Any, term: Any, factor: Any, other: Any) -> Any:
    """term + factor·other, for a `term` that is a product too. The compiler might fuse another one in each loop."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        kind = args[0].type
        fused = builder.module.declare_intrinsic("llvm.fmuladd", [kind], ir.FunctionType(kind, [kind] * 3))
        return builder.call(fused, [args[1], args[2], args[0]])

    return term(term, term, term), generate


@intrinsic
def read_only(_: Any, array: Any) -> Any:
    """A pointer to the items of a contiguous array that stays alive and unchanged while the pointer is in use.

    A loop that reads at computed places stays scalar if its own stores might land there. So the pointer passes
    through a function that the compiler may not look into, and whose result is declared to overlap nothing.
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        name = f"langevin_read_only_{array.dtype}"
        if name not in builder.module.globals:
            same = ir.Function(builder.module, ir.FunctionType(data.type, [data.type]), name)
            same.linkage = "linkonce_odr"
            same.return_value.add_attribute("noalias")
            same.attributes.add("noinline")
            same.attributes.add("optnone")
            ir.IRBuilder(same.append_basic_block()).ret(same.args[0])
        return builder.call(builder.module.globals[name], [data])

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """c₀ + c₁x + c₂x² + …, in the precision of x.

    Terms are paired off in rounds (Estrin's scheme). Horner's one long chain would leave the processor waiting.
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        def add(term: Any, factor: Any, power: Any) -> Any:
            return builder.fadd(term, builder.fmul(factor, power, flags=["contract"]), flags=["contract"])

        first, *terms = (
            context.cast(builder, builder.extract_value(args[1], i), kind, x) for i, kind in enumerate(coefficients)
        )
        power = args[0]
        while len(terms) > 1:
            pairs = [add(terms[i], terms[i + 1], power) for i in range(0, len(terms) - 1, 2)]
            terms, power = pairs + terms[2 * len(pairs) :], builder.fmul(power, power)
        return add(first, terms[0], args[0])  # the largest term goes last, for the least rounding

    return x(x, coefficients), generate


# Taylor series of (eˣ − 1)/x in x, and of sin(x)/x and atanh(x)/x in x².
_EXPM1 = tuple(1 / math.factorial(n + 1) for n in range(13))
SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11))
ATANH = tuple(1 / (2 * n + 1) for n in range(10))

# Adding this rounds to a whole number, which then sits in the low bits.
_ROUNDER = 1.5 * 2.0**52
# ln 2 and π as sums of parts short enough that a whole multiple of each is exact.
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)
_PI = (3.1415926534682512, 1.2154201012607932e-10, 4.044532497591901e-21)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

# The same for single precision.
_F = np.float32
_SINGLE_EXPM1, _SINGLE_ATANH = _EXPM1[:7], ATANH[:5]
_SINGLE_ROUNDER, _SINGLE_LN2 = 1.5 * 2.0**23, 0.693359375
_SINGLE_ROOT_HALF_BITS = int(_F(math.sqrt(0.5)).view(np.int32))


@inline
def clamp(x: float, low: float, high: float) -> float:
    return select(x < low, low, select(x > high, high, x))


@inline
def _split_exp(x: float) -> tuple[float, float]:
    """(s, f) such that eˣ = 2s(1 + f), with s a power of two."""
    x = clamp(x, -707.0, 710.0)
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    rest = x - k * _LN2[0] - k * _LN2[1]
    return from_bits((bits_of(rounded) + 1022) << 52), rest * polynomial(rest, _EXPM1)


@inline
def exp(x: float) -> float:
    scale, fraction = _split_exp(x)
    return select(x < -707.0, 0.0, scale * (2.0 + 2.0 * fraction))


@inline
def expm1(x: float) -> float:
    scale, fraction = _split_exp(x)
    return 2.0 * (scale * fraction + (scale - 0.5))


@inline
def log(x: float) -> float:
    """Subnormal arguments count as zero."""
    exponent = (bits_of(x) - _ROOT_HALF_BITS) >> 52
    mantissa = from_bits(bits_of(x) - (exponent << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    value = plus_product(2.0 * s * polynomial(s * s, ATANH), np.float64(np.int32(exponent)), math.log(2))
    return select(x < 2.3e-308, select(x < 0.0, np.nan, -np.inf), select(x < np.inf, value, x))


@inline
def exp_single(x: np.float32) -> np.float32:
    """For |x| < 80."""
    rounded = x * _F(1 / math.log(2)) + _F(_SINGLE_ROUNDER)
    k = rounded - _F(_SINGLE_ROUNDER)
    rest = x - k * _F(_SINGLE_LN2) - k * _F(math.log(2) - _SINGLE_LN2)
    scale = single_from_bits(np.int32((bits_of_single(rounded) + 127) << 23))
    return scale + scale * rest * polynomial(rest, _SINGLE_EXPM1)


@inline
def log_single(x: np.float32) -> np.float32:
    """For a positive, finite, normal x."""
    exponent = np.int32(np.int32(bits_of_single(x) - _SINGLE_ROOT_HALF_BITS) >> 23)
    mantissa = single_from_bits(np.int32(bits_of_single(x) - (exponent << 23)))
    s = (mantissa - _F(1)) / (mantissa + _F(1))
    return _F(exponent) * _F(math.log(2)) + (s + s) * polynomial(s * s, _SINGLE_ATANH)


@inline
def _shifted_sine(x: float, half_turns: float) -> float:
    """sin(x + π·half_turns). Beyond |x| = 3e6 the error grows to that of rounding x itself."""
    rounded = (x * (1 / math.pi) + half_turns) + _ROUNDER
    k = (rounded - _ROUNDER) - half_turns
    rest = x - k * _PI[0] - k * _PI[1] - k * _PI[2]
    return from_bits(bits_of(rest * polynomial(rest * rest, SINE)) ^ (bits_of(rounded) << 63))


@inline
def sin(x: float) -> float:
    return _shifted_sine(x, 0.0)


@inline
def cos(x: float) -> float:
    return _shifted_sine(x, 0.5)


@inline
def tan(x: float) -> float:
    return sin(x) / cos(x)


@inline
def tanh(x: float) -> float:
    grown = expm1(2.0 * clamp(x, -20.0, 20.0))
    return grown / (grown + 2.0)


@inline
def sinh(x: float) -> float:
    grown = expm1(abs(x))
    return math.copysign(0.5 * (grown + 1.0 / (1.0 + 1.0 / grown)), x)


@inline
def cosh(x: float) -> float:
    grown = exp(abs(x))
    return 0.5 * (grown + 1.0 / grown)


@inline
def power(x: float, exponent: float) -> float:
    size = select(exponent == 0.0, 1.0, exp(exponent * log(abs(x))))
    odd = np.floor(0.5 * exponent) != 0.5 * exponent
    return select(x < 0.0, select(np.floor(exponent) == exponent, select(odd, -size, size), np.nan), size)


@inline
def sign(x: float) -> float:
    return select(x > 0.0, 1.0, select(x < 0.0, -1.0, x))


@inline
def larger(a: float, b: float) -> float:
    return select((a > b) | (a != a), a, b)


@inline
def step(x: float) -> float:
    return select(x >= 0.0, 1.0, select(x < 0.0, 0.0, x))


@inline
def gate(factor: float, other: float) -> float:
    """The product, but zero wherever `factor` is, whatever `other` may be."""
    return select(factor == 0.0, 0.0, factor * other)


@inline
def zero_if_infinite(x: float) -> float:
    return select(abs(x) == np.inf, 0.0, x)
