"""Functions for compiled code to call. They may take one another as arguments, which costs nothing at run time."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic as numba_intrinsic
from numba.extending import lower_builtin

from PI2MMesherLib._jit.translation import translated, write_call

Function = TypeVar("Function", bound=Callable[..., Any])

# Its result takes other arguments than the function that it decorates, which type checkers cannot follow.
intrinsic: Callable[..., Any] = numba_intrinsic


def _register(function: Function, is_inlined: bool) -> Function:
    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], _keywords: Any) -> Any:
            general = tuple(map(types.unliteral, arguments))  # one translation serves `f(x, 0)` and `f(x, 1)`
            return signature(translated(function, general, is_inlined).result_type, *general)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, chosen: Any, arguments: Any) -> Any:
        return write_call(context, builder, translated(function, chosen.args, is_inlined), chosen, arguments)

    infer_global(function, types.Function(Template))
    return function


def compiled(function: Function) -> Function:
    """A helper that stays a function. Its arguments are positional."""
    return _register(function, is_inlined=False)


def inlined(function: Function) -> Function:
    """A helper that is small or hot enough to be copied into each caller."""
    return _register(function, is_inlined=True)
