"""Structs: named state that Python and the kernels share, passed as a single address.

numba copies every field of a tuple of arrays into each call, and a tuple's counters cannot change. A struct
costs one register, and both sides may assign its numbers. Only Python may replace an array or a nested
struct, and only while no kernel is using it.
"""

from __future__ import annotations

import ctypes
import typing
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, lower_setattr_generic, models, register_model

from PI2MMesherLib._jit.spans import Layout, SpanType, make_span, tag_access

_WORD = ir.IntType(64)
_CACHE_LINE_WORDS = 8
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


class StructType(types.Type):
    def __init__(self, struct: type[Struct], fields: dict[str, tuple[int, Any]]) -> None:
        self.instance_class, self.fields = struct, fields
        super().__init__(f"{struct.__module__}.{struct.__qualname__}")


def layout_of(annotation: Any) -> Layout | None:
    return getattr(annotation, "__metadata__", (None,))[0]


def numba_type(annotation: Any) -> Any:
    """The type inside a kernel of a number, an array alias, a struct, or a named tuple of like numbers."""
    if layout := layout_of(annotation):
        return SpanType(layout)
    if annotation in _NUMBERS:
        return _NUMBERS[annotation]
    if issubclass(annotation, Struct):
        return annotation._numba_type_
    (member,) = set(typing.get_type_hints(annotation).values())
    return types.NamedUniTuple(_NUMBERS[member], len(annotation._fields), annotation)


class _Field:
    """Keeps an attribute's Python value and the words that kernels read in step."""

    def __init__(self, name: str, annotation: Any, offset: int) -> None:
        self.name, self.annotation, self.offset = name, annotation, offset
        self.layout = layout_of(annotation)
        self.type = numba_type(annotation)
        self.is_number = annotation in _NUMBERS
        self.is_tuple = isinstance(self.type, types.BaseTuple)
        self.words = 2 if self.layout else len(self.type) if self.is_tuple else 1
        self.is_float = (self.type.dtype if self.is_tuple else self.type) == types.float64

    def __get__(self, struct: Struct, _owner: type | None = None) -> Any:
        if not self.is_number:
            return struct._referents[self.name]
        return self.annotation((struct._floats if self.is_float else struct._integers)[self.offset])

    def __set__(self, struct: Struct, value: Any) -> None:
        words = struct._floats if self.is_float else struct._integers
        if self.is_number:
            words[self.offset] = value
            return
        if self.layout:
            words[self.offset], words[self.offset + 1] = self.layout.span_of(value, self.name)
        elif self.is_tuple:
            words[self.offset : self.offset + self.words] = value
        else:
            words[self.offset] = value._address
        struct._referents[self.name] = value


class Struct:
    """Subclass it and annotate the fields. Numbers start at zero; all else must be set before use."""

    _numba_type_: ClassVar[StructType]
    _word_count: ClassVar[int]

    def __init_subclass__(cls) -> None:
        fields, offset = {}, 0
        for name, annotation in typing.get_type_hints(cls, include_extras=True).items():
            if not name.startswith("_"):
                field = _Field(name, annotation, offset)
                setattr(cls, name, field)
                fields[name] = (offset, field.type)
                offset += field.words
        cls._word_count = offset
        cls._numba_type_ = StructType(cls, fields)

    def __init__(self, **values: Any) -> None:
        # The padding keeps two threads' counters off one cache line.
        self._integers = np.zeros(self._word_count + _CACHE_LINE_WORDS, np.int64)
        self._floats = self._integers.view(np.float64)
        self._address = ctypes.addressof(ctypes.c_char.from_buffer(self._integers.data))
        self._referents: dict[str, Any] = {}
        for name, value in values.items():
            vars(type(self))[name].__set__(self, value)

    def clear(self, name: str) -> None:
        """Make an array field empty."""
        dtype, width = vars(type(self))[name].layout
        setattr(self, name, np.zeros((0, width) if width else 0, dtype))


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct_type: StructType) -> None:
        super().__init__(manager, struct_type, _WORD.as_pointer())


@infer_getattr
class _StructAttributes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct_type: StructType, name: str) -> Any:  # type: ignore[override]
        return struct_type.fields[name][1] if name in struct_type.fields else None


def _word_pointer(builder: Any, struct: Any, offset: int, content: Any) -> Any:
    return builder.bitcast(builder.gep(struct, [_WORD(offset)], inbounds=True), content.as_pointer())


@lower_getattr_generic(StructType)
def _lower_read(context: Any, builder: Any, struct_type: StructType, struct: Any, name: str) -> Any:
    offset, field_type = struct_type.fields[name]

    def constant(word: int, content_type: Any) -> Any:
        value = builder.load(_word_pointer(builder, struct, offset + word, context.get_value_type(content_type)))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(field_type, SpanType):
        address = constant(0, types.CPointer(field_type.stored))
        return make_span(context, builder, field_type, address, constant(1, types.int64))
    if isinstance(field_type, StructType):
        return constant(0, field_type)
    if isinstance(field_type, types.BaseTuple):
        return cgutils.pack_array(
            builder, [constant(word, member) for word, member in enumerate(struct_type.fields[name][1])]
        )
    stored = _stored_as(field_type)
    value = builder.load(_word_pointer(builder, struct, offset, context.get_value_type(stored)))
    return context.cast(builder, tag_access(builder, value, f"{struct_type}.{name}"), stored, field_type)


@lower_setattr_generic(StructType)
def _lower_write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct_type, given = signature.args
    offset, field_type = struct_type.fields[name]
    if field_type not in _NUMBERS.values():
        raise TypeError(f"a kernel may assign only numbers, and {struct_type}.{name} is not one")
    value = context.cast(builder, arguments[1], given, _stored_as(field_type))
    store = builder.store(value, _word_pointer(builder, arguments[0], offset, value.type))
    tag_access(builder, store, f"{struct_type}.{name}")


def _stored_as(number_type: Any) -> Any:
    return types.float64 if number_type == types.float64 else types.int64
