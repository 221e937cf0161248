"""Kernels: the compiled functions that Python calls.

Compiled code releases the GIL and cannot allocate: its arrays, scratch space included, come from Python.
"""

import ctypes
import functools
import pickle
import typing
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from PI2MMesherLib._jit.cache import kept, stored
from PI2MMesherLib._jit.helpers import Function
from PI2MMesherLib._jit.linking import MachineCode, address_of, machine_code
from PI2MMesherLib._jit.spans import SpanType
from PI2MMesherLib._jit.structs import Struct, StructType, layout_of, numba_type
from PI2MMesherLib._jit.translation import SUCCESSES, entry_of, members_of, translated

_C_NUMBERS = {types.int64: ctypes.c_int64, types.float64: ctypes.c_double, types.boolean: ctypes.c_bool}


class _Raised(ctypes.Structure):
    """How numba's record of an exception begins."""

    _fields_ = (("pickle", ctypes.c_void_p), ("length", ctypes.c_int32))


def _c_types(kind: Any) -> list[Any]:
    if isinstance(kind, SpanType | StructType):
        return [ctypes.c_void_p, ctypes.c_int64] if isinstance(kind, SpanType) else [ctypes.c_void_p]
    return [_C_NUMBERS[number] for number in members_of(kind) or [kind]]


def _flattener(name: str, hint: Any) -> Callable[[Any], Iterable[Any]]:
    """Checks an argument, and gives a value for each of its C types."""
    if layout := layout_of(hint):
        return functools.partial(layout.span_of, name=name)
    if not issubclass(hint, Struct):
        return hint._make if issubclass(hint, tuple) else lambda number: (hint(number),)

    def address(struct: Any) -> tuple[int]:
        if type(struct) is not hint:
            raise TypeError(f"{name} must be a {hint.__name__}")
        return (struct._address,)

    return address


def _dtype_of(result: Any) -> np.dtype[Any]:
    if members := members_of(result):
        return np.dtype([("", _dtype_of(member)) for member in members], align=True)
    return np.dtype("V0" if result == types.none else str(types.unliteral(getattr(result, "dtype", result))))


class Kernel:
    """An entry from Python into compiled code. Its annotations are its one signature."""

    _result_type: np.dtype[Any]

    def __init__(self, function: Callable[..., Any], is_rare: bool) -> None:
        functools.update_wrapper(self, function)
        self._function, self.is_rare = function, is_rare
        self._call: Callable[..., int] | None = None
        annotations = typing.get_type_hints(function, include_extras=True)
        annotations.pop("return", None)
        self._kinds = tuple(map(numba_type, annotations.values()))
        self._flatteners = [_flattener(name, hint) for name, hint in annotations.items()]

    def load(self) -> Callable[..., int]:
        """Read the machine code from the cache, or compile it and put it there."""
        with global_compiler_lock:
            if self._call is None:
                entry, stage = entry_of(self._function), "rare" if self.is_rare else "kernel"
                self._result_type, symbol, code = stored(entry, stage) or kept(entry, stage, self._compile())
                c_types = [c_type for kind in self._kinds for c_type in _c_types(kind)]
                prototype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *c_types)
                self._call = prototype(address_of(symbol, code))
            return self._call

    def _compile(self) -> tuple[np.dtype[Any], str, MachineCode]:
        translation = translated(self._function, self._kinds, False)
        return _dtype_of(translation.result_type), translation.entry.symbol, machine_code(translation)

    def __call__(self, *arguments: Any) -> Any:
        passed: list[Any] = []
        for flatten, argument in zip(self._flatteners, arguments, strict=True):
            passed += flatten(argument)
        call = self._call or self.load()
        result, raised = ctypes.create_string_buffer(self._result_type.itemsize + 8), ctypes.POINTER(_Raised)()
        if call(result, ctypes.byref(raised), *passed) not in SUCCESSES:
            error, details, *_ = pickle.loads(ctypes.string_at(raised.contents.pickle, raised.contents.length))
            raise error(*details or ())
        return np.frombuffer(result.raw, self._result_type, 1).item() if self._result_type.itemsize else None


def kernel(function: Function) -> Function:
    """A function that only Python may call, with positional arguments. It returns numbers or nothing."""
    return typing.cast(Function, Kernel(function, is_rare=False))


def rare_kernel(function: Function) -> Function:
    """A small kernel that many runs never call. It is compiled at its first call, not before the run."""
    return typing.cast(Function, Kernel(function, is_rare=True))
