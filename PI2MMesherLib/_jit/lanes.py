"""Four floats in one vector register, with `+`, `-` and `*`.

Helpers are compiled for whatever types they get, so the same formula serves one number or four. Products and sums
may be fused, so the last bit depends on the processor: use lanes only behind an error bound.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from PI2MMesherLib._jit.helpers import intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _packed(builder: Any, values: Any) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def type_operation(_context: Any) -> Any:
        return lambda left, right: _LANES if _LANES in (left, right) else None

    @lower_builtin(operation, _LanesType, _LanesType)
    @lower_builtin(operation, _LanesType, types.Float)
    @lower_builtin(operation, types.Float, _LanesType)
    def lower_operation(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        left, right = (value if value.type == _VECTOR else _packed(builder, [value] * 4) for value in arguments)
        return getattr(builder, instruction)(left, right, flags=["contract"])


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@intrinsic
def lanes(_typing: Any, _a: Any, _b: Any, _c: Any, _d: Any) -> Any:
    return _LANES(*[types.float64] * 4), lambda _context, builder, _signature, values: _packed(builder, values)


@intrinsic
def permutations_of(_typing: Any, _value: Any) -> Any:
    """Three copies, in which lane `i` holds lane `i ^ 1`, `i ^ 2` and `i ^ 3`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        orders = (ir.VectorType(_INDEX, 4)([lane ^ turn for lane in range(4)]) for turn in (1, 2, 3))
        copies = [builder.shuffle_vector(arguments[0], arguments[0], order) for order in orders]
        return context.make_tuple(builder, signature.return_type, copies)

    return types.UniTuple(_LANES, 3)(_LANES), generate


@intrinsic
def greater_lanes(_typing: Any, _left: Any, _right: Any) -> Any:
    """Bit `i` says whether lane `i` of the first is greater than that of the second."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(4)), ir.IntType(64))

    return types.int64(_LANES, _LANES), generate
