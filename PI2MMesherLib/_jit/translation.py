"""From a Python function to LLVM's intermediate code, by numba's front end alone.

numba would go on to optimise each function and make machine code of it, with all that it calls, and then do so again
for each caller. Here a function is translated once for its argument types, and the cache shares it between processes.
"""

from __future__ import annotations

import copy
import functools
import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import types
from numba.core import callconv, cgutils, compiler, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target

from PI2MMesherLib._jit.cache import Entry, fingerprint, kept, stored

_OPTIONS = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# These serve closures, numba's own arrays and their reference counts, which kernels do without.
_NEEDLESS_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.InlineInlinables,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
)
SUCCESSES = (callconv.RETCODE_OK.constant, callconv.RETCODE_NONE.constant)


class Translation(NamedTuple):
    """The function takes the addresses for its result and its exception, then its arguments, and returns a status."""

    entry: Entry
    is_inlined: bool
    result_type: Any
    can_raise: bool
    bitcode: bytes
    callees: tuple[Entry, ...]


_known: dict[Entry, Translation] = {}


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [step for step in manager.passes if step[0] not in _NEEDLESS_PASSES]
        return [manager]


class _Draft(JITCodeLibrary):
    """Catches what numba writes for one function."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.callees: dict[Entry, None] = {}

    def add_ir_module(self, module: Any) -> None:
        self.module = module


@functools.cache
def _typing_context() -> Any:
    """A view of numba's that remembers: it would search its templates for each `+`, each time that it meets one."""
    context = copy.copy(cpu_target.typing_context)
    resolve = cpu_target.typing_context.resolve_function_type
    remembered = functools.cache(lambda function, arguments, keywords: resolve(function, arguments, dict(keywords)))
    context.resolve_function_type = lambda function, arguments, keywords: remembered(
        function, tuple(arguments), tuple(dict(keywords).items())
    )
    return context


def keep_private(module: Any, symbol: str) -> None:
    """Hide all else that the module defines, so that LLVM may drop it, and no two modules' names clash."""
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = "internal"


def members_of(kind: Any) -> tuple[Any, ...]:
    """Of a tuple's type. Other types have none."""
    return tuple(getattr(kind, "types", ())) if isinstance(kind, types.BaseTuple) else ()


def _described(kind: Any) -> str:
    """The same in every process, until the source of a struct or a function in it changes."""
    if isinstance(kind, types.Function):
        return str(entry_of(kind.typing_key))
    origin = getattr(kind, "instance_class", None)
    members = list(map(_described, members_of(kind))) or str(kind)
    return f"{origin and (origin.__qualname__, fingerprint(origin.__module__))} {members}"


def entry_of(function: Any, arguments: tuple[Any, ...] = ()) -> Entry:
    variant = fingerprint(function.__module__), function.__code__.co_firstlineno, *map(_described, arguments)
    return Entry(function.__module__, f"{function.__name__}.{hashlib.sha256(repr(variant).encode()).hexdigest()[:16]}")


def translation_at(entry: Entry) -> Translation | None:
    """None unless the cache also has all that it calls."""
    if entry not in _known and (found := stored(entry, "ir")) and all(map(translation_at, found.callees)):
        _known[entry] = found
    return _known.get(entry)


@functools.cache
def translated(function: Callable[..., Any], arguments: tuple[Any, ...], is_inlined: bool) -> Translation:
    entry = entry_of(function, arguments)
    if translation_at(entry) is None:
        _known[entry] = kept(entry, "ir", _translate(entry, function, arguments, is_inlined))
    return _known[entry]


def _translate(entry: Entry, function: Callable[..., Any], arguments: tuple[Any, ...], is_inlined: bool) -> Translation:
    flags = cpu_target.options.parse_as_flags(compiler.Flags(), _OPTIONS | {"no_cpython_wrapper": True})
    flags.no_compile = True
    draft, contexts = _Draft(entry.symbol), (_typing_context(), cpu_target.target_context)
    result = compiler.compile_extra(*contexts, function, arguments, None, flags, {}, draft, _Pipeline)
    if isinstance(result.signature.return_type, types.Optional):
        raise TypeError(f"{function.__name__} returns a value on some paths only")
    body = draft.module.get_global(result.fndesc.mangled_name)
    body.attributes.add("alwaysinline" if is_inlined else "noinline")
    statuses = [block.terminator.return_value for block in body.blocks if isinstance(block.terminator, ir.Ret)]
    can_raise = any(getattr(status, "constant", None) not in SUCCESSES for status in statuses)
    module = binding.parse_assembly(cgutils.normalize_ir_text(str(draft.module)))
    module.get_function(body.name).name = entry.symbol
    for library in dict.fromkeys(draft._linking_libraries):  # numba's own, for `min` and the like
        module.link_in(library._get_module_for_linking(), preserve=True)
    keep_private(module, entry.symbol)
    return Translation(
        entry, is_inlined, result.signature.return_type, can_raise, module.as_bitcode(), (*draft.callees,)
    )


def write_call(context: Any, builder: Any, callee: Translation, signature: Any, arguments: Any) -> Any:
    """An exception goes straight to the address that the caller was given for its own."""
    context.active_code_library.callees[callee.entry] = None
    prototype = context.call_conv.get_function_type(signature.return_type, signature.args)
    function = cgutils.get_or_insert_function(builder.module, prototype, callee.entry.symbol)
    for address in function.args[:2]:
        address.add_attribute("noalias")
    result = cgutils.alloca_once(builder, prototype.args[0].pointee)
    flattened = context.get_arg_packer(signature.args).as_arguments(builder, arguments)
    status = builder.call(function, [result, builder.function.args[1], *flattened])
    if callee.can_raise:
        with cgutils.if_unlikely(builder, builder.icmp_signed(">=", status, callconv.RETCODE_USEREXC)):
            builder.ret(status)
    return context.get_returned_value(builder, signature.return_type, builder.load(result))
