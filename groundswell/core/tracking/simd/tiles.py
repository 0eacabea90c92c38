"""A tile of a matrix product, whose sums stay in vector registers from their start until they are stored.

All arrays are contiguous float32, and no bound is checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, models, register_model

# Eight rows keep both of AVX-512's multipliers busy. Six take twelve of AVX2's sixteen registers.
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
MOST_ROWS, COLUMNS = 8, 16
ROWS = MOST_ROWS if "+avx512f" in _FEATURES else 6
_ROW = ir.VectorType(ir.FloatType(), COLUMNS)
_ROWS = ir.ArrayType(_ROW, ROWS)
_built_in: Callable[[Any], Any] = intrinsic


class _Tile(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Tile")


@register_model(_Tile)
class _TileModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _ROWS)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return cgutils.create_struct_proxy(kind)(context, builder, array).data


def _row_at(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), _ROW.as_pointer())


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_ROW(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), COLUMNS)(None))


@_built_in
def of_biases(_: Any, biases: Any, at: Any) -> Any:
    """Every row is biases[at : at + COLUMNS]."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        row = builder.load(_row_at(builder, _data(context, builder, biases, args[0]), args[1]), align=4)
        return cgutils.pack_array(builder, [row] * ROWS)

    return _Tile()(biases, types.intp), emit


@_built_in
def plus_product(
    _: Any, tile: Any, left: Any, at: Any, step: Any, right: Any, right_at: Any, count: Any
) -> Any:
    """tile[r, c] + the sum over k < count of left[at + r * step + k] * right[right_at + k * COLUMNS + c]."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        whole, start = args[2].type, _data(context, builder, left, args[1])
        lefts = [
            builder.gep(start, [builder.add(args[2], builder.mul(args[3], whole(r)))]) for r in range(ROWS)
        ]
        rights = builder.gep(_data(context, builder, right, args[4]), [args[5]])
        sums = [
            cgutils.alloca_once_value(builder, row) for row in cgutils.unpack_tuple(builder, args[0], ROWS)
        ]
        with cgutils.for_range(builder, args[6]) as loop:
            weights = builder.load(_row_at(builder, rights, builder.mul(loop.index, whole(COLUMNS))), align=4)
            for row, total in zip(lefts, sums, strict=True):
                value = _repeated(builder, builder.load(builder.gep(row, [loop.index])))
                product = builder.fmul(value, weights, flags=("contract",))
                builder.store(builder.fadd(builder.load(total), product, flags=("contract",)), total)
        return cgutils.pack_array(builder, [builder.load(total) for total in sums])

    return tile(tile, left, types.intp, types.intp, right, types.intp, types.intp), emit


@_built_in
def plus_rows(_: Any, tile: Any, values: Any, at: Any, step: Any, halvings: Any) -> Any:
    """tile[r, c] + values[at + (r >> halvings) * step + c]."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        start, sums = builder.gep(_data(context, builder, values, args[1]), [args[2]]), []
        for r, row in enumerate(cgutils.unpack_tuple(builder, args[0], ROWS)):
            place = builder.mul(builder.lshr(args[3].type(r), args[4]), args[3])
            sums.append(builder.fadd(row, builder.load(_row_at(builder, start, place), align=4)))
        return cgutils.pack_array(builder, sums)

    return tile(tile, values, types.intp, types.intp, types.intp), emit


@_built_in
def store(_: Any, tile: Any, floor: Any, out: Any, at: Any, step: Any, count: Any) -> Any:
    """out[at + r * step + c] = max(tile[r, c], floor), for r < count."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        start, least = (
            builder.gep(_data(context, builder, out, args[2]), [args[3]]),
            _repeated(builder, args[1]),
        )
        for r, row in enumerate(cgutils.unpack_tuple(builder, args[0], ROWS)):
            with builder.if_then(builder.icmp_signed(">", args[5], args[5].type(r)), likely=True):
                kept = builder.select(builder.fcmp_ordered(">", row, least), row, least)
                builder.store(kept, _row_at(builder, start, builder.mul(args[4], args[4].type(r))), align=4)

    return types.none(tile, types.float32, out, types.intp, types.intp, types.intp), emit
