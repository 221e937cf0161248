"""Spans: what a numpy array becomes inside a kernel.

A span is an address and a length. Its row width is part of its type and negative indices do not wrap, so
indexing is one instruction, and compiles far faster than numba's own arrays. Kernels may use `len(a)`,
`a[i]`, `a[i, j]` and, for a whole row as a tuple, `a[i]`. Integers of every width are read as int64.
`NUMBA_BOUNDSCHECK=1` checks each access.
"""

import operator
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from PI2MMesherLib._jit.cache import settings


class Layout(NamedTuple):
    """The element type and row width (0 for a flat array) that an annotation promises."""

    dtype: type[np.generic]
    width: int = 0

    def span_of(self, array: NDArray[Any], name: str) -> tuple[int, int]:
        """Its address and length."""
        row = (self.width,) if self.width else ()
        if array.dtype != self.dtype or array.shape[1:] != row or not array.flags.c_contiguous:
            raise TypeError(f"{name} must be a contiguous array of {self}, not {array.dtype} {array.shape}")
        return array.ctypes.data, len(array)


Bytes = Annotated[NDArray[np.uint8], Layout(np.uint8)]
Int8s = Annotated[NDArray[np.int8], Layout(np.int8)]
Int16s = Annotated[NDArray[np.int16], Layout(np.int16)]
UInt16s = Annotated[NDArray[np.uint16], Layout(np.uint16)]
Int32s = Annotated[NDArray[np.int32], Layout(np.int32)]
Int32Pairs = Annotated[NDArray[np.int32], Layout(np.int32, 2)]
Int32Triples = Annotated[NDArray[np.int32], Layout(np.int32, 3)]
Int32Quads = Annotated[NDArray[np.int32], Layout(np.int32, 4)]
Int64s = Annotated[NDArray[np.int64], Layout(np.int64)]
Float32s = Annotated[NDArray[np.float32], Layout(np.float32)]
Floats = Annotated[NDArray[np.float64], Layout(np.float64)]
FloatTriples = Annotated[NDArray[np.float64], Layout(np.float64, 3)]


class SpanType(types.Type):
    def __init__(self, layout: Layout) -> None:
        self.stored = numba.from_dtype(np.dtype(layout.dtype))
        self.loaded = types.int64 if isinstance(self.stored, types.Integer) else self.stored
        self.width = layout.width
        super().__init__(f"Span({self.stored}, {self.width})")

    def selected_by(self, index: Any) -> Any:
        """The type that an index selects, or None if spans do not support that index."""
        if isinstance(index, types.Integer | types.IntEnumMember):
            return types.UniTuple(self.loaded, self.width) if self.width else self.loaded
        return self.loaded if self.width and isinstance(index, types.BaseTuple) and len(index) == 2 else None


@register_model(SpanType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, span_type: SpanType) -> None:
        super().__init__(manager, span_type, [("data", types.CPointer(span_type.stored)), ("length", types.int64)])


def make_span(context: Any, builder: Any, span_type: SpanType, address: Any, length: Any) -> Any:
    span = context.make_helper(builder, span_type)
    convert = builder.inttoptr if isinstance(address.type, ir.IntType) else builder.bitcast
    span.data = convert(address, span.data.type)
    span.length = length
    return span._getvalue()


def tag_access(builder: Any, access: Any, kind: str) -> Any:
    """Tell LLVM that memory of different kinds never overlaps, so that it may keep values in registers."""
    module, zero = builder.module, ir.IntType(64)(0)
    node = module.add_metadata([kind, module.add_metadata(["PI2MMesherLib"]), zero])
    access.set_metadata("tbaa", module.add_metadata([node, node, zero]))
    return access


def check_index(context: Any, builder: Any, index: Any, length: Any) -> None:
    if settings.BOUNDSCHECK:
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
            context.call_conv.return_user_exc(builder, IndexError, ("span index is out of bounds",))


def element_pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The addresses that `arguments[0][arguments[1]]` stands for: one, or a whole row."""
    span_type, index_type = signature.args[:2]
    span, index = arguments[:2]
    constant = ir.IntType(64)
    if isinstance(index_type, types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, index), signature.args[1], strict=True)
        row, column = (context.cast(builder, part, part_type, types.int64) for part, part_type in parts)
        check_index(context, builder, column, constant(span_type.width))
        columns = [column]
    else:
        row = context.cast(builder, index, index_type, types.int64)
        columns = [constant(column) for column in range(span_type.width or 1)]
    check_index(context, builder, row, builder.extract_value(span, 1))
    start = builder.mul(row, constant(span_type.width or 1), flags=["nsw"])
    first = builder.gep(builder.extract_value(span, 0), [start], inbounds=True)
    return [builder.gep(first, [column], inbounds=True) for column in columns]


@type_callable(len)
def _type_len(_context: Any) -> Any:
    return lambda span: types.int64 if isinstance(span, SpanType) else None


@lower_builtin(len, SpanType)
def _lower_len(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@type_callable(operator.getitem)
def _type_read(_context: Any) -> Any:
    return lambda span, index: span.selected_by(index) if isinstance(span, SpanType) else None


@lower_builtin(operator.getitem, SpanType, types.Any)
def _lower_read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    stored, loaded = signature.args[0].stored, signature.args[0].loaded
    values = [
        context.cast(builder, tag_access(builder, builder.load(pointer), str(stored)), stored, loaded)
        for pointer in element_pointers(context, builder, signature, arguments)
    ]
    is_row = isinstance(signature.return_type, types.BaseTuple)
    return context.make_tuple(builder, signature.return_type, values) if is_row else values[0]


@type_callable(operator.setitem)
def _type_write(_context: Any) -> Any:
    def typer(span: Any, index: Any, value: Any) -> Any:
        return types.none if isinstance(span, SpanType) and span.selected_by(index) is not None else None

    return typer


@lower_builtin(operator.setitem, SpanType, types.Any, types.Any)
def _lower_write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    stored, value_type = signature.args[0].stored, signature.args[2]
    is_row = isinstance(value_type, types.BaseTuple)
    values = cgutils.unpack_tuple(builder, arguments[2]) if is_row else [arguments[2]]
    pointers = element_pointers(context, builder, signature, arguments)
    for pointer, value, given in zip(pointers, values, value_type if is_row else [value_type], strict=True):
        tag_access(builder, builder.store(context.cast(builder, value, given, stored), pointer), str(stored))
    return context.get_dummy_value()
