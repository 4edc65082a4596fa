"""A SIMD vector type for numba kernels.

numba's own vectoriser gives up on loops that call `exp` or walk a tree. With this type a kernel
reads like scalar code and works on a 64-byte vector at a time: 8 doubles or 16 floats. LLVM splits
the vector to fit whichever processor it runs on. Arithmetic and comparisons mix lanes with plain
numbers. Loads and stores take an offset into a C-contiguous array's flat memory, unchecked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.polynomial import Chebyshev, Polynomial

from .arrays import Array
from .jit import inlined

WIDTH = 8
"""Doubles in a vector."""

FLOATS = 16
"""Floats in a vector."""

Lanes = Any
"""Annotates a vector, which exists only inside compiled code."""


# An intrinsic is called without its first argument, which a type checker cannot follow.
intrinsic: Callable[[Any], Callable[..., Any]] = _intrinsic


class _Vector(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Lanes({dtype} x {width})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = ir.IntType(1)
        if kind.dtype != types.boolean:
            element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _vector_of(dtype: Any) -> _Vector:
    return _Vector(dtype, WIDTH * 64 // dtype.bitwidth)


def _first_vector(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _Vector)), None)


def _widen(context: Any, builder: Any, value: Any, kind: Any, target: _Vector) -> Any:
    """Copy a number into every lane; pass a vector through."""
    if isinstance(kind, _Vector):
        return value
    blank = ir.Constant(context.get_value_type(target), ir.Undefined)
    number = context.cast(builder, value, kind, target.dtype)
    first = builder.insert_element(blank, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), target.width)(None))


def _define(function: Any, emit: Callable[..., Any], *, gives_mask: bool = False) -> None:
    """Teach numba a binary function of lanes."""

    @type_callable(function)
    def infer(context: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            vector = _first_vector(a, b)
            return _Vector(types.boolean, vector.width) if vector and gives_mask else vector

        return result

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _first_vector(*signature.args)
        operands = (_widen(context, builder, *pair, vector) for pair in zip(args, signature.args))
        return emit(builder, *operands)

    for kinds in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector):
        lower_builtin(function, *kinds)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-add and nothing else: NaN and infinity keep their meaning.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _choice(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller of each pair of lanes; `b` where either is NaN."""
    raise TypeError("lanes exist only in compiled code")


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger of each pair of lanes; `b` where either is NaN."""
    raise TypeError("lanes exist only in compiled code")


for _name, _code in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define(getattr(operator, _name), _arithmetic(_code))
    _define(getattr(operator, "i" + _name), _arithmetic(_code))
for _name, _code in ("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="):
    _define(getattr(operator, _name), _comparison(_code), gives_mask=True)
_define(operator.and_, lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, lambda builder, a, b: builder.or_(a, b))
_define(minimum, _choice("<"))
_define(maximum, _choice(">"))


def _llvm_function(name: str) -> Any:
    def typed(typing: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kind = ir.FunctionType(args[0].type, [args[0].type])
            symbol = f"llvm.{name}.v{x.width}f{x.dtype.bitwidth}"
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), args)

        return x(x), emit

    return intrinsic(typed)


absolute = _llvm_function("fabs")
sqrt = _llvm_function("sqrt")


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """A floating-point number in every lane."""
    vector = _vector_of(number)
    return vector(number), lambda context, builder, _, args: _widen(
        context, builder, args[0], number, vector
    )


def _address(context: Any, builder: Any, array: Any, args: Any) -> Any:
    data = context.make_array(array)(context, builder, args[0]).data
    target = context.get_value_type(_vector_of(array.dtype))
    return builder.bitcast(builder.gep(data, [args[1]]), target.as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """The vector that starts at a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args), align=1)

    return _vector_of(array.dtype)(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector at a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), emit


@intrinsic
def at(typing: Any, array: Any, offset: Any) -> Any:
    """The number at a flat offset, without the test for a negative index that `[]` makes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.load(builder.gep(data, [args[1]]))

    return array.dtype(array, types.intp), emit


@intrinsic
def put(typing: Any, array: Any, offset: Any, number: Any) -> Any:
    """Write one number at a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        builder.store(args[2], builder.gep(data, [args[1]]))
        return context.get_dummy_value()

    return types.none(array, types.intp, array.dtype), emit


@intrinsic
def truncate(typing: Any, vector: Any) -> Any:
    """Each lane rounded towards zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(ir.IntType(32), vector.width)
        return builder.sitofp(builder.fptosi(args[0], integers), args[0].type)

    return vector(vector), emit


@intrinsic
def pick(typing: Any, array: Any, offset: Any, positions: Any, window: Any) -> Any:
    """For each lane, the number at `offset` plus its position, truncated and below `window`.

    One load and one shuffle within a register do this, where a gather would load lane by lane.
    """
    if not isinstance(window, types.IntegerLiteral):
        return None
    size, int32 = window.literal_value, ir.IntType(32)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        piece = ir.VectorType(args[2].type.element, size)
        address = builder.bitcast(_address(context, builder, array, args), piece.as_pointer())
        source = builder.load(address, align=1)
        index = builder.fptosi(args[2], ir.VectorType(int32, positions.width))
        _, _, features = context.codegen().magic_tuple()
        if size < FLOATS or "+avx512f" in features:
            return _shuffled(builder, source, index)

        # A shuffle across two registers would go through memory, so each half is shuffled apart.
        half = size // 2
        within_half = builder.and_(index, index.type([half - 1] * positions.width))
        picked = []
        for first in 0, half:
            which = ir.VectorType(int32, half)(list(range(first, first + half)))
            part = builder.shuffle_vector(source, source, which)
            picked.append(_shuffled(builder, part, within_half))
        return builder.select(builder.icmp_unsigned("==", index, within_half), *picked)

    return positions(array, types.intp, positions, window), emit


def _shuffled(builder: Any, source: Any, index: Any) -> Any:
    """source[index], in the form that LLVM turns into one instruction."""
    result = ir.Constant(ir.VectorType(source.type.element, index.type.count), ir.Undefined)
    for k in map(ir.IntType(32), range(index.type.count)):
        number = builder.extract_element(source, builder.extract_element(index, k))
        result = builder.insert_element(result, number, k)
    return result


@intrinsic
def lane(typing: Any, vector: Any, which: Any) -> Any:
    """One lane's number."""
    return vector.dtype(vector, types.intp), lambda _, builder, __, args: builder.extract_element(
        *args
    )


@intrinsic
def lane_sum(typing: Any, vector: Any) -> Any:
    """The sum over the lanes, by adding one half to the other until one number is left."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rest, size = args[0], vector.width
        while size > 1:
            size //= 2
            picks = (
                ir.VectorType(ir.IntType(32), size)(list(range(i, i + size))) for i in (0, size)
            )
            rest = builder.fadd(*(builder.shuffle_vector(rest, rest, half) for half in picks))
        return builder.extract_element(rest, ir.IntType(32)(0))

    return vector.dtype(vector), emit


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where the mask holds, else `b`. One of the two may be a number."""
    vector = _first_vector(a, b)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choices = (_widen(context, builder, *pair, vector) for pair in zip(args[1:], (a, b)))
        return builder.select(args[0], *choices)

    return vector(mask, a, b), emit


@intrinsic
def anywhere(typing: Any, mask: Any) -> Any:
    """Whether the mask holds in some lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = ir.IntType(mask.width)
        return builder.icmp_unsigned("!=", builder.bitcast(args[0], bits), bits(0))

    return types.boolean(mask), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The position of the lowest set bit of an integer."""
    return bits(bits), lambda _, builder, __, args: builder.cttz(args[0], ir.IntType(1)(0))


@intrinsic
def to_exponent(typing: Any, vector: Any) -> Any:
    """The doubles whose exponent fields are the lowest bits of these, and whose mantissas are 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), WIDTH)
        shifted = builder.shl(builder.bitcast(args[0], integers), integers([52] * WIDTH))
        return builder.bitcast(shifted, args[0].type)

    return vector(vector), emit


@intrinsic
def tagged(typing: Any, vector: Any, tag: Any, mask: Any) -> Any:
    """Doubles whose lowest bits, those of `mask`, are replaced by those of an integer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = _Vector(types.int64, WIDTH)
        tags, masks = (_widen(context, builder, x, types.int64, integers) for x in args[1:])
        kept = builder.and_(builder.bitcast(args[0], tags.type), builder.not_(masks))
        return builder.bitcast(builder.or_(kept, tags), args[0].type)

    return vector(vector, types.int64, types.int64), emit


@intrinsic
def exponent_field(typing: Any, vector: Any) -> Any:
    """The biased binary exponent of each positive double, as a number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), WIDTH)
        field = builder.lshr(builder.bitcast(args[0], integers), integers([52] * WIDTH))
        return builder.sitofp(
            builder.trunc(field, ir.VectorType(ir.IntType(32), WIDTH)), args[0].type
        )

    return vector(vector), emit


@intrinsic
def polynomial(typing: Any, coefficients: Any, x: Any) -> Any:
    """A polynomial from a tuple of coefficients, constant first.

    Estrin's scheme: Horner's would make each step wait for the one before.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        add, multiply = _arithmetic("fadd"), _arithmetic("fmul")
        numbers = cgutils.unpack_tuple(builder, args[0])
        terms = [_widen(context, builder, c, coefficients.dtype, x) for c in numbers]
        power = args[1]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2])
            odd_one = terms[-1:] if len(terms) % 2 else []
            terms = [add(builder, a, multiply(builder, b, power)) for a, b in pairs] + odd_one
            power = multiply(builder, power, power)
        return terms[0]

    return x(coefficients, x), emit


# Elementary functions on lanes, as polynomials. The C library's take one number at a time.


def _fit(f: Callable[[Array], Array], low: float, high: float, degree: int) -> tuple[float, ...]:
    series = Chebyshev.interpolate(f, degree, domain=[low, high])
    return tuple(float(c) for c in series.convert(kind=Polynomial).coef)


def _stretch(s: Array) -> Array:
    return np.arcsin(np.sqrt(s)) ** 2 / s


# The relative error of each fit is below 3e-14.
_EXP2 = _fit(np.exp2, -0.5, 0.5, 9)
_LOG = _fit(lambda s: 2 * np.arctanh(np.sqrt(s)) / np.sqrt(s), 0.0, 0.03, 7)
_SHORT_ARC = 0.01
_STRETCH_SHORT = _fit(_stretch, 0.0, _SHORT_ARC, 5)
_STRETCH_LONG = _fit(_stretch, 0.0, 0.5, 15)

# Adding this rounds to a whole number, and leaves that number's exponent field in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
LOG2_E, _LN_2, _ROOT_2 = math.log2(math.e), math.log(2), math.sqrt(2)


@inlined
def exp2(x: Lanes) -> Lanes:
    """2 ** x, for x between -1022 and 1023."""
    rounded = x + _ROUNDER
    return polynomial(_EXP2, x - (rounded - _ROUNDER)) * to_exponent(rounded)


@inlined
def log(x: Lanes) -> Lanes:
    """The natural logarithm, for positive normal numbers."""
    exponent = exponent_field(x * _ROOT_2) - 1023.0
    mantissa = x * to_exponent(_ROUNDER - exponent)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * _LN_2 + z * polynomial(_LOG, z * z)


@inlined
def arc_stretch(s: Lanes) -> Lanes:
    """(arc / chord) ** 2 on a unit sphere, from s = (chord / 2) ** 2 between 0 and 1/2."""
    # Each lane gets the same polynomial whatever the others hold, so that a query's result does
    # not depend, even in the last bit, on the queries that come with it.
    if not anywhere(s > _SHORT_ARC):
        return polynomial(_STRETCH_SHORT, s)
    stretch = polynomial(_STRETCH_LONG, s)
    if anywhere(s <= _SHORT_ARC):
        stretch = where(s <= _SHORT_ARC, polynomial(_STRETCH_SHORT, s), stretch)
    return stretch


# Loading and storing a square of 4 x 4 floats of an image as one vector, row after row.


SIDE = 4
"""A tile of this many rows and columns of floats fills a vector."""

_ROW = ir.VectorType(ir.FloatType(), SIDE)


def _row_addresses(context: Any, builder: Any, image: Any, args: Any) -> list[Any]:
    array = context.make_array(image)(context, builder, args[0])
    width = builder.extract_value(array.shape, 1)
    starts = (builder.add(args[1], builder.mul(width, width.type(row))) for row in range(SIDE))
    return [builder.bitcast(builder.gep(array.data, [i]), _ROW.as_pointer()) for i in starts]


def _lane_range(start: int, stop: int) -> Any:
    return ir.VectorType(ir.IntType(32), stop - start)(list(range(start, stop)))


@intrinsic
def load_tile(typing: Any, image: Any, corner: Any) -> Any:
    """The tile of a C-contiguous float32 image whose first pixel is at a flat offset, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = [builder.load(row, align=1) for row in _row_addresses(context, builder, image, args)]
        upper = builder.shuffle_vector(rows[0], rows[1], _lane_range(0, 2 * SIDE))
        lower = builder.shuffle_vector(rows[2], rows[3], _lane_range(0, 2 * SIDE))
        return builder.shuffle_vector(upper, lower, _lane_range(0, FLOATS))

    return _vector_of(types.float32)(image, types.intp), emit


@intrinsic
def add_to_tile(typing: Any, image: Any, corner: Any, vector: Any) -> Any:
    """Add a vector to the tile that `load_tile` would read."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for row, address in enumerate(_row_addresses(context, builder, image, args)):
            lanes = _lane_range(row * SIDE, (row + 1) * SIDE)
            addend = builder.shuffle_vector(args[2], args[2], lanes)
            builder.store(builder.fadd(builder.load(address, align=1), addend), address, align=1)
        return context.get_dummy_value()

    return types.none(image, types.intp, vector), emit
