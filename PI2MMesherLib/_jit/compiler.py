"""Three decorators: `kernel` for what Python calls, `compiled` and `inlined` for what kernels call.

Compiled code releases the GIL and cannot allocate: its arrays, scratch space included, come from Python.
"""

from __future__ import annotations

import functools
import threading
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba import types
from numba.core.registry import CPUDispatcher

from PI2MMesherLib._jit.cache import cache_folder
from PI2MMesherLib._jit.spans import Borrowed
from PI2MMesherLib._jit.structs import layout_of, numba_type

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_loading = threading.Lock()


class _Helper(CPUDispatcher):
    """Compiles once for `f(x, 0)` and `f(x, 1)`, where numba would compile once for each constant."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


def compiled(function: Function) -> Function:
    """A function that only compiled code may call."""
    return _Helper(function, targetoptions=_OPTIONS | {"no_cpython_wrapper": True})


def inlined(function: Function) -> Function:
    """A function that only compiled code may call, and that is small or hot enough to be copied into it."""
    return _Helper(function, targetoptions=_OPTIONS | {"no_cpython_wrapper": True, "forceinline": True})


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
                dispatcher = CPUDispatcher(self._function, targetoptions=_OPTIONS | {"nogil": True})
                users_folder = numba.config.CACHE_DIR
                numba.config.CACHE_DIR = str(cache_folder(self._function.__module__))
                try:
                    dispatcher.enable_caching()
                finally:
                    numba.config.CACHE_DIR = users_folder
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
