"""Functions for compiled code to call. They may take one another as arguments, which costs nothing at run time.

numba optimises every jitted function and turns it into machine code, together with all that it calls, and then
does so again for each caller. A helper stays as LLVM's intermediate code until a kernel links it in, which cuts
the first compile several times over.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic as numba_intrinsic
from numba.extending import lower_builtin

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# Its result takes other arguments than the function that it decorates, which type checkers cannot follow.
intrinsic: Callable[..., Any] = numba_intrinsic


class _UnoptimisedLibrary(JITCodeLibrary):
    inlining = ""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add(self.inlining)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _register(function: Function, inlining: str) -> Function:
    @functools.cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(compiler.Flags(), OPTIONS | {"no_cpython_wrapper": True})
        flags.no_compile = True
        library = _UnoptimisedLibrary(cpu_target.target_context.codegen(), function.__qualname__)
        library.inlining = inlining
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], _keywords: Any) -> Any:
            # One translation serves `f(x, 0)` and `f(x, 1)`.
            return translated(tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    infer_global(function, types.Function(Template))
    return function


def compiled(function: Function) -> Function:
    """A helper that stays a function. Its arguments are positional."""
    return _register(function, "noinline")


def inlined(function: Function) -> Function:
    """A helper that is small or hot enough to be copied into each caller."""
    return _register(function, "alwaysinline")
