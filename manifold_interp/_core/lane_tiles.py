"""Loading and storing a square of 4 x 4 floats of an image as one vector, row after row."""

from typing import Any

from llvmlite import ir
from numba import types

from .lanes import FLOATS, _vector_of, intrinsic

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
