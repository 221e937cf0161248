"""The dialect that the kernels are written in: numba, with light arrays, structs and atomics."""

from PI2MMesherLib._jit.compiler import kernel, rare_kernel
from PI2MMesherLib._jit.helpers import compiled, inlined
from PI2MMesherLib._jit.spans import (
    Bytes,
    Float32s,
    Floats,
    FloatTriples,
    Int8s,
    Int16s,
    Int32Pairs,
    Int32Quads,
    Int32s,
    Int32Triples,
    Int64s,
    UInt16s,
)
from PI2MMesherLib._jit.structs import Struct

__all__ = [
    "Bytes",
    "Float32s",
    "FloatTriples",
    "Floats",
    "Int8s",
    "Int16s",
    "Int32Pairs",
    "Int32Quads",
    "Int32Triples",
    "Int32s",
    "Int64s",
    "Struct",
    "UInt16s",
    "compiled",
    "inlined",
    "kernel",
    "rare_kernel",
]
