"""The inner loop of a matrix product, with its sums held in vector registers."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

ROWS, COLUMNS = 6, 16  # twelve of AVX2's sixteen registers
_ROW = ir.VectorType(ir.FloatType(), COLUMNS)
_built_in: Callable[[Any], Any] = intrinsic


@_built_in
def add_product(
    _: Any, left: Any, at: Any, step: Any, right: Any, right_at: Any, count: Any, tile: Any
) -> Any:
    """tile[r, c] += sum over k < count of left[at + r * step + k] * right[right_at + k * COLUMNS + c].

    All are contiguous float32, `count` is positive, and no bound is checked.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def start(index: int) -> Any:
            return cgutils.create_struct_proxy(signature.args[index])(context, builder, args[index]).data

        def row_at(pointer: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(pointer, [index]), _ROW.as_pointer())

        whole, first_lane = args[1].type, ir.IntType(32)(0)
        lefts = [
            builder.gep(start(0), [builder.add(args[1], builder.mul(args[2], whole(r)))]) for r in range(ROWS)
        ]
        rights = builder.gep(start(3), [args[4]])
        places = [row_at(start(6), whole(r * COLUMNS)) for r in range(ROWS)]
        sums = [cgutils.alloca_once_value(builder, builder.load(place, align=4)) for place in places]
        with cgutils.for_range(builder, args[5]) as loop:
            weights = builder.load(row_at(rights, builder.mul(loop.index, whole(COLUMNS))), align=4)
            for row, total in zip(lefts, sums, strict=True):
                value = builder.insert_element(
                    _ROW(None), builder.load(builder.gep(row, [loop.index])), first_lane
                )
                repeated = builder.shuffle_vector(value, value, ir.VectorType(first_lane.type, COLUMNS)(None))
                product = builder.fmul(repeated, weights, flags=("contract",))
                builder.store(builder.fadd(builder.load(total), product, flags=("contract",)), total)
        for place, total in zip(places, sums, strict=True):
            builder.store(builder.load(total), place, align=4)

    return types.none(left, types.intp, types.intp, right, types.intp, types.intp, tile), emit
