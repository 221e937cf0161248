"""Kernels: the compiled functions that Python calls.

Compiled code releases the GIL and cannot allocate: its arrays, scratch space included, come from Python.
"""

import functools
import threading
import typing
from collections.abc import Callable
from typing import Any

from numba.core.registry import CPUDispatcher

from PI2MMesherLib._jit.cache import KernelCache
from PI2MMesherLib._jit.helpers import OPTIONS, Function
from PI2MMesherLib._jit.spans import Borrowed
from PI2MMesherLib._jit.structs import layout_of, numba_type

_loading = threading.Lock()


class Kernel:
    """An entry from Python into compiled code. Its annotations are its one signature."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._entry: Callable[..., Any] | None = None
        annotations = typing.get_type_hints(function, include_extras=True)
        annotations.pop("return", None)
        self._parameters = [(name, layout_of(hint), numba_type(hint)) for name, hint in annotations.items()]

    def load(self) -> Callable[..., Any]:
        """Read the machine code from the cache, or compile it and put it there."""
        with _loading:
            if self._entry is None:
                dispatcher: Any = CPUDispatcher(self._function, targetoptions=OPTIONS | {"nogil": True})
                dispatcher._cache = KernelCache(self._function)
                self._entry = dispatcher.compile(tuple(parameter[2] for parameter in self._parameters))
                self._dispatcher = dispatcher  # it owns the machine code
            return self._entry

    def __call__(self, *arguments: Any) -> Any:
        passed = []
        for argument, (name, layout, expected) in zip(arguments, self._parameters, strict=True):
            if layout:
                layout.check(argument, name)
            elif getattr(argument, "_numba_type_", expected) is not expected:
                raise TypeError(f"{name} must be a {expected}")
            passed.append(Borrowed(argument) if layout else argument)
        return (self._entry or self.load())(*passed)


def kernel(function: Function) -> Function:
    """A function that only Python may call, with positional arguments. It returns numbers or nothing."""
    return typing.cast(Function, Kernel(function))
