"""From intermediate code to machine code. A function that is not inlined gets its own, which all its callers share."""

from collections.abc import Callable, Iterator

from llvmlite import binding
from numba.core.llvm_bindings import create_pass_builder
from numba.core.registry import cpu_target

from PI2MMesherLib._jit.cache import kept, stored
from PI2MMesherLib._jit.translation import Translation, keep_private, translation_at

MachineCode = dict[str, bytes]  # object files by the symbol that each defines

_loaded: MachineCode = {}


def _reached(root: Translation, is_followed: Callable[[Translation], bool]) -> Iterator[Translation]:
    """It, and each callee once."""
    seen, unread = {root.entry}, [root]
    while unread:
        yield (caller := unread.pop())
        for callee in filter(None, map(translation_at, caller.callees)):
            if callee.entry not in seen and is_followed(callee):
                seen.add(callee.entry)
                unread.append(callee)


def _object_file(function: Translation) -> bytes:
    codegen = cpu_target.target_context.codegen()
    module, *inlined = (binding.parse_bitcode(part.bitcode) for part in _reached(function, lambda f: f.is_inlined))
    for part in inlined:
        module.link_in(part)
    keep_private(module, function.entry.symbol)
    passes = create_pass_builder(codegen._tm, opt=3, loop_vectorize=True)
    passes.getModulePassManager().run(module, passes)
    return bytes(codegen._tm.emit_object(module))


def machine_code(kernel: Translation) -> MachineCode:
    """Its own, and that of all that it calls."""
    return {
        function.entry.symbol: stored(function.entry, "o") or kept(function.entry, "o", _object_file(function))
        for function in _reached(kernel, lambda _: True)
        if not function.is_inlined
    }


def address_of(symbol: str, code: MachineCode) -> int:
    """Loads whatever of the code this process lacks."""
    engine = cpu_target.target_context.codegen()._engine._ee
    for name in code.keys() - _loaded.keys():
        _loaded[name] = code[name]  # LLVM reads the bytes where they are
        engine.add_object_file(binding.ObjectFileRef.from_data(code[name]))
    engine.finalize_object()
    return int(engine.get_function_address(symbol))
