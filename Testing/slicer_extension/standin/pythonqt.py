"""Slicer's `qt` module, played by PySide6 under PythonQt's rules. What PythonQt would refuse or ignore raises here."""

import enum
import functools
import inspect
import types

import shiboken6
from PySide6 import QtCore, QtGui, QtWidgets

slot_errors = []  # Qt swallows what a slot raises, so the tests look here
_PYSIDE_ONLY = {"exec", "emit", "findChild", "findChildren", "tr"}


class EnumValue(int):
    """PythonQt's enums are integers. This one remembers PySide6's value too."""

    def __new__(cls, native):
        self = super().__new__(cls, native.value)
        self.native = native
        return self

    def __or__(self, other):
        return EnumValue(self.native | other.native)


def wrap(value):
    if isinstance(value, enum.Enum):
        return EnumValue(value)
    if isinstance(value, list | tuple):
        return tuple(wrap(each) for each in value)
    if isinstance(value, type) and issubclass(value, enum.Enum):
        raise AttributeError(f"PythonQt has no scoped enum such as {value.__name__}")
    return Proxy(value) if isinstance(value, shiboken6.Shiboken.Object) else value


def unwrap(value):
    if isinstance(value, Proxy | EnumValue):
        return value.native
    if type(value).__module__ == "numpy":
        raise TypeError(f"PythonQt does not convert {type(value)}")
    return [unwrap(each) for each in value] if isinstance(value, list | tuple) else value


def _wrap_call(function):
    return lambda *arguments: wrap(function(*unwrap(arguments)))  # PythonQt's methods take no keywords


@functools.cache
def properties_of(qt_class):
    meta = qt_class.staticMetaObject
    return {each.name(): each for each in map(meta.property, range(meta.propertyCount()))}


@functools.cache
def _signals_of(qt_class):
    meta = qt_class.staticMetaObject
    methods = map(meta.method, range(meta.methodCount()))
    signals = [method for method in methods if method.methodType() == QtCore.QMetaMethod.MethodType.Signal]
    return [bytes(signal.methodSignature().data()).decode() for signal in signals]


def _connect(native, signature, callback):
    """Surplus arguments are dropped, but a parameter with a default receives one."""
    if signature not in _signals_of(type(native)):
        raise AttributeError(f"{type(native).__name__} has no signal {signature}")
    parameters = inspect.signature(callback).parameters.values()
    takes_all = any(parameter.kind == parameter.VAR_POSITIONAL for parameter in parameters)

    def slot(*arguments):
        try:
            callback(*wrap(arguments if takes_all else arguments[: len(parameters)]))
        except BaseException as error:
            slot_errors.append(error)

    name, argument = signature.rstrip(")").split("(")
    if name in ("clicked", "triggered") and argument:
        getattr(native, name)[bool].connect(lambda checked: slot(checked))
    elif argument:
        getattr(native, name).connect(lambda first: slot(first))
    else:
        getattr(native, name).connect(lambda: slot())
    return True


class Proxy:
    """A Qt object as PythonQt shows it: each property is an attribute, and hides the getter of its name."""

    def __init__(self, native):
        object.__setattr__(self, "native", native)

    def _property(self, name):
        if not isinstance(self.native, QtCore.QObject):
            return None
        return properties_of(type(self.native)).get("objectName" if name == "name" else name)

    def __getattr__(self, name):
        if found := self._property(name):
            return wrap(found.read(self.native))
        if name == "connect":
            return lambda signature, callback: _connect(self.native, signature, callback)
        if name == "className":
            return lambda: type(self.native).__name__
        if name.startswith("_") or name in _PYSIDE_ONLY:
            raise AttributeError(f"PythonQt has no {name}")
        member = getattr(self.native, name)
        if isinstance(member, QtCore.SignalInstance):
            signature = next(each for each in _signals_of(type(self.native)) if each.startswith(name + "("))
            return types.SimpleNamespace(connect=lambda callback: _connect(self.native, signature, callback))
        return _wrap_call(member) if callable(member) else wrap(member)

    def __setattr__(self, name, value):
        found = self._property(name)
        if not found or not found.isWritable():
            raise AttributeError(f"{type(self.native).__name__} has no writable property {name}")
        expected = {"QString": str, "bool": bool, "int": int, "double": int | float}.get(found.typeName(), object)
        if not isinstance(value, expected) or not found.write(self.native, unwrap(value)):
            raise TypeError(f"{name} takes {found.typeName()}, not {value!r}")

    def __eq__(self, other):
        return isinstance(other, Proxy) and self.native is other.native

    def __hash__(self):
        return id(self.native)


class _ClassProxy:
    def __init__(self, native):
        self._native = native

    def __call__(self, *arguments):
        return Proxy(self._native(*unwrap(arguments)))

    def __getattr__(self, name):
        member = getattr(self._native, name)
        return _wrap_call(member) if callable(member) and not isinstance(member, type) else wrap(member)


def make_module(**replacements):
    """One flat namespace."""

    def find(name):
        for home in (QtCore, QtGui, QtWidgets):
            if name.startswith("Q") and hasattr(home, name):
                return _ClassProxy(getattr(home, name))
        raise AttributeError(f"qt has no {name}")

    module = types.ModuleType("qt")
    module.__getattr__ = find
    module.__dict__.update({name: _ClassProxy(native) for name, native in replacements.items()})
    return module
