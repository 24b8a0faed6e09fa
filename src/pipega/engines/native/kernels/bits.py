"""Operations on the bit patterns of lanes, from which `pow` and `log` are built."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from pipega.engines.native.kernels.lanes import call_llvm, lanewise


class _Format:
    """The floating-point format of some lanes, and constants in it."""

    def __init__(self, builder: Any, like: Any) -> None:
        self._builder, self._reals = builder, like.type
        self.size, self.mantissa_bits, self.bias = (
            (32, 23, 127) if like.type.element == ir.FloatType() else (64, 52, 1023)
        )
        self._integers = ir.VectorType(ir.IntType(self.size), like.type.count)
        self.one = self.bias << self.mantissa_bits
        self.rounder = 1.5 * 2.0**self.mantissa_bits  # adding it rounds to an integer, which lands in the low bits

    def real(self, value: float) -> Any:
        return self._reals([value] * self._reals.count)

    def integer(self, value: int) -> Any:
        return self._integers([value] * self._reals.count)

    def bits(self, reals: Any) -> Any:
        return self._builder.bitcast(reals, self._integers)

    def reals(self, bits: Any) -> Any:
        return self._builder.bitcast(bits, self._reals)


@intrinsic
def mantissa(_: Any, a: Any) -> Any:
    """m in [1, 2) such that |a| = m * 2**e."""

    def emit(builder: Any, a: Any) -> Any:
        f = _Format(builder, a)
        return f.reals(builder.or_(builder.and_(f.bits(a), f.integer((1 << f.mantissa_bits) - 1)), f.integer(f.one)))

    return lanewise(emit, a)


@intrinsic
def exponent(_: Any, a: Any) -> Any:
    """e such that a = m * 2**e with m in [1, 2), for a >= 0. Zero gives the lowest."""

    def emit(builder: Any, a: Any) -> Any:
        f = _Format(builder, a)
        shifted = builder.or_(builder.lshr(f.bits(a), f.integer(f.mantissa_bits)), f.bits(f.real(f.rounder)))
        return builder.fsub(f.reals(shifted), f.real(f.rounder + f.bias))

    return lanewise(emit, a)


@intrinsic
def rough_root_of_ratio(_: Any, a: Any, b: Any) -> Any:
    """sqrt(|a / b|) to about 6%, by halving the difference of their bit patterns."""

    def emit(builder: Any, *values: Any) -> Any:
        f = _Format(builder, values[0])
        first, second = (f.bits(call_llvm(builder, "fabs", value)) for value in values)
        return f.reals(builder.lshr(builder.add(builder.sub(first, second), f.integer(2 * f.one)), f.integer(1)))

    return lanewise(emit, a, b)


@intrinsic
def rough_power(_: Any, a: Any, power: Any) -> Any:
    """a**power to about 6%, for a >= 0 and 0 < power <= 1, by scaling its bit pattern."""

    def emit(builder: Any, a: Any, power: Any) -> Any:
        f = _Format(builder, a)
        half = f.size // 2
        scaled = builder.fadd(builder.fmul(power, f.real(2.0**half - 1)), f.real(f.rounder))
        factor = builder.and_(f.bits(scaled), f.integer(2**half - 1))
        # The factor again, by another way. Else the compiler joins the two products into one that needs 64 bits.
        parallel = builder.sub(f.bits(scaled), f.bits(f.real(f.rounder)))
        offset = builder.sub(f.integer(f.one), builder.mul(f.integer(f.one >> half), parallel))
        return f.reals(builder.add(builder.mul(builder.lshr(f.bits(a), f.integer(half)), factor), offset))

    return lanewise(emit, a, power)


@intrinsic
def nearest_integer(_: Any, a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        f = _Format(builder, a)
        return builder.fsub(builder.fadd(a, f.real(f.rounder)), f.real(f.rounder))

    return lanewise(emit, a)


@intrinsic
def power_of_two(_: Any, a: Any) -> Any:
    """2**nearest_integer(a), within the range of normal numbers."""

    def emit(builder: Any, a: Any) -> Any:
        f = _Format(builder, a)
        low_bits = f.bits(builder.fadd(a, f.real(f.rounder)))
        return f.reals(builder.add(builder.shl(low_bits, f.integer(f.mantissa_bits)), f.integer(f.one)))

    return lanewise(emit, a)
