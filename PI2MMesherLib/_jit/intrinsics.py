"""Machine operations that numba does not offer: atomics, fused multiply-add, prefetching and raw memory."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from PI2MMesherLib._jit.helpers import intrinsic
from PI2MMesherLib._jit.spans import Layout, SpanType, check_index, element_pointers, make_span


@intrinsic
def compare_and_swap(_typing: Any, span: Any, index: Any, expected: Any, value: Any) -> Any:
    """Set `span[index]` to `value` if it holds `expected`, with acquire ordering. Returns what it held."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (pointer,) = element_pointers(context, builder, signature, arguments)
        old, new = (context.cast(builder, number, types.int64, span.stored) for number in arguments[2:])
        held = builder.extract_value(builder.cmpxchg(pointer, old, new, "acquire", "acquire"), 0)
        return context.cast(builder, held, span.stored, types.int64)

    return types.int64(span, types.int64, types.int64, types.int64), generate


@intrinsic
def fetch_and_add(_typing: Any, span: Any, index: Any, amount: Any) -> Any:
    """Add to `span[index]` atomically. Returns what it held."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (pointer,) = element_pointers(context, builder, signature, arguments)
        step = context.cast(builder, arguments[2], types.int64, span.stored)
        return context.cast(builder, builder.atomic_rmw("add", pointer, step, "acq_rel"), span.stored, types.int64)

    return types.int64(span, types.int64, types.int64), generate


@intrinsic
def load_acquire(_typing: Any, span: Any, index: Any) -> Any:
    """Read `span[index]`, and see all that its writer wrote before a `store_release` to it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (pointer,) = element_pointers(context, builder, signature, arguments)
        value = builder.load_atomic(pointer, "acquire", span.stored.bitwidth // 8)
        return context.cast(builder, value, span.stored, types.int64)

    return types.int64(span, types.int64), generate


@intrinsic
def store_release(_typing: Any, span: Any, index: Any, value: Any) -> Any:
    """Write `span[index]` after all of this thread's earlier writes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (pointer,) = element_pointers(context, builder, signature, arguments)
        stored = context.cast(builder, arguments[2], types.int64, span.stored)
        builder.store_atomic(stored, pointer, "release", span.stored.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(span, types.int64, types.int64), generate


@intrinsic
def fused_multiply_add(_typing: Any, _a: Any, _b: Any, _c: Any) -> Any:
    """`a * b + c` with a single rounding."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic
def count_bits(_typing: Any, _bits: Any) -> Any:
    return types.int64(types.int64), lambda _context, builder, _signature, arguments: builder.ctpop(arguments[0])


@intrinsic
def trailing_zeros(_typing: Any, _bits: Any) -> Any:
    """The place of the lowest bit that is set."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def eight_bytes_at(_typing: Any, span: Any, index: Any) -> Any:
    """The 64 bits that start at `span[index]`, whatever their alignment."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (pointer,) = element_pointers(context, builder, signature, arguments)
        last = builder.add(arguments[1], ir.IntType(64)(64 // span.stored.bitwidth - 1))
        check_index(context, builder, last, builder.extract_value(arguments[0], 1))
        return builder.load(builder.bitcast(pointer, ir.IntType(64).as_pointer()), align=1)

    return types.int64(span, types.int64), generate


@intrinsic
def prefetch(_typing: Any, span: Any, index: Any) -> Any:
    """Start to bring an item into the cache. The index counts items, not rows, and may be out of bounds."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        byte_pointer, option = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(builder.gep(builder.extract_value(arguments[0], 0), [arguments[1]]), byte_pointer)
        prototype = ir.FunctionType(ir.VoidType(), [byte_pointer, option, option, option])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [address, option(0), option(3), option(1)])  # data, to be read and kept
        return context.get_dummy_value()

    return types.none(span, types.int64), generate


@intrinsic(prefer_literal=True)
def stack_floats(_typing: Any, length: Any) -> Any:
    """Uninitialised scratch space of a constant length. It lasts until the calling function returns."""
    if not isinstance(length, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, _arguments: Any) -> Any:
        space = cgutils.alloca_once(builder, ir.DoubleType(), size=length.literal_value)
        return make_span(context, builder, signature.return_type, space, ir.IntType(64)(length.literal_value))

    return SpanType(Layout(np.float64))(length), generate


@intrinsic
def part_of(_typing: Any, span: Any, _start: Any, _length: Any) -> Any:
    """`span[start : start + length]`, sharing its memory."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = element_pointers(context, builder, signature, arguments)[0]
        past_last = builder.add(arguments[1], arguments[2])
        check_index(context, builder, past_last, builder.add(builder.extract_value(arguments[0], 1), past_last.type(1)))
        return make_span(context, builder, span, first, arguments[2])

    return span(span, types.int64, types.int64), generate
