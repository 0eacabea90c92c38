"""Turns a method's whole state into bytes and back, whatever its fields are.

Arrays that share memory share it again, and so do the arguments of bound kernels. Unlike a pickle the bytes
can name no function to call: only kernels, and classes of our own, among the modules that are loaded.
"""

import sys
from collections import deque
from functools import partial
from typing import Any

import msgspec
import numpy as np

from groundswell.core.jit import bind
from groundswell.core.traces import Array

_OWN = ("groundswell.core.", "groundswell.jobs.")
_PLAIN = (type(None), bool, int, float, str, bytes)
_COLLECTIONS: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}


def frozen(state: object) -> bytes:
    """Raises TypeError if `state` holds what cannot be kept, such as a file or a function."""
    freezer = _Freezer()
    top = freezer.place_of(state)
    return msgspec.msgpack.encode((freezer.nodes, top))


def thawed(data: bytes | memoryview) -> Any:
    nodes, top = msgspec.msgpack.decode(data)
    made: list[Any] = []
    for node in nodes:
        made.append(_make(made, node))
    return made[top]


class _Freezer:
    """Each node comes after the nodes that it refers to, which it does by their places."""

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self._places: dict[int, tuple[int, object]] = {}  # holds each value, or its id could be used again

    def place_of(self, value: Any) -> int:
        if id(value) not in self._places:
            self.nodes.append(self._node(value))
            self._places[id(value)] = len(self.nodes) - 1, value
        return self._places[id(value)][0]

    def _all(self, values: Any) -> list[int]:
        return [self.place_of(value) for value in values]

    def _node(self, value: Any) -> tuple[Any, ...]:
        kind = type(value)
        if kind in _PLAIN:
            return "plain", value
        if kind is np.ndarray:
            return self._array(value)
        if isinstance(value, np.dtype):
            return self._dtype(value)
        if isinstance(value, np.number | np.bool_):
            return "number", self.place_of(value.dtype), value.tobytes()
        if kind in _COLLECTIONS.values():
            return "collection", kind.__name__, self._all(value)
        if kind is deque:
            return "deque", self._all(value), value.maxlen
        if kind is dict:
            return "dict", self._all(value), self._all(value.values())
        if kind is partial and hasattr(value, "kernel"):
            return "kernel", _name_of(value.kernel), self._all(value.args), self._all(value.examples)
        if isinstance(value, tuple):
            return "named tuple", _name_of(kind), self._all(value)
        name, slots = _name_of(kind), (getattr(base, "__slots__", ()) for base in kind.__mro__)
        names = getattr(kind, "__struct_fields__", None) or [*getattr(value, "__dict__", ()), *sum(slots, ())]
        return "object", name, {field: self.place_of(getattr(value, field)) for field in names}

    def _array(self, array: Array) -> tuple[Any, ...]:
        owner = array
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        if not owner.flags.forc or not array.size:
            owner = array = array.copy()
        dtype, offset = (
            self.place_of(array.dtype),
            array.ctypes.data - owner.ctypes.data if owner is not array else 0,
        )
        if -id(owner) not in self._places:
            self.nodes.append(("memory", owner.ravel("A").view(np.uint8).data))
            self._places[-id(owner)] = len(self.nodes) - 1, owner
        memory = self._places[-id(owner)][0]
        return "array", dtype, memory, offset, array.shape, array.strides, array.flags.writeable

    def _dtype(self, dtype: np.dtype[Any]) -> tuple[Any, ...]:
        if dtype.hasobject:
            raise TypeError("an array of objects cannot be kept")
        if dtype.subdtype:
            return "subarray", self.place_of(dtype.subdtype[0]), dtype.subdtype[1]
        if dtype.fields is None:
            return "dtype", dtype.str
        formats, offsets = zip(*(field[:2] for field in dtype.fields.values()), strict=True)
        return "record", dtype.names, self._all(formats), offsets, dtype.itemsize, dtype.isalignedstruct


def _make(made: list[Any], node: Any) -> Any:
    def all_of(places: list[int]) -> list[Any]:
        return [made[place] for place in places]

    match node:
        case "plain", value:
            return value
        case "memory", data:
            return np.frombuffer(data, np.uint8).copy()
        case "array", dtype, memory, offset, shape, strides, writeable:
            array: Array = np.ndarray(shape, made[dtype], made[memory], offset, strides)
            array.flags.writeable = writeable
            return array
        case "dtype", text if not np.dtype(text).hasobject:
            return np.dtype(text)
        case "subarray", dtype, shape:
            return np.dtype((made[dtype], tuple(shape)))
        case "record", names, formats, offsets, size, aligned:
            layout: Any = {"names": names, "formats": all_of(formats), "offsets": offsets, "itemsize": size}
            return np.dtype(layout, align=aligned)
        case "number", dtype, data:
            return np.frombuffer(data, made[dtype])[0]
        case "collection", name, places:
            return _COLLECTIONS[name](all_of(places))
        case "deque", places, most:
            return deque(all_of(places), most)
        case "dict", keys, values:
            return dict(zip(all_of(keys), all_of(values), strict=True))
        case "kernel", name, fixed, examples if hasattr(_named(name), "overloads"):
            return bind(_named(name), *all_of(fixed), examples=all_of(examples))
        case "named tuple", name, places:
            return tuple.__new__(_named(name), all_of(places))
        case "object", name, fields if isinstance(own := _named(name), type):
            if issubclass(own, msgspec.Struct):
                return own(**{field: made[place] for field, place in fields.items()})
            instance: object = object.__new__(own)
            for field, place in fields.items():
                object.__setattr__(instance, field, made[place])
            return instance
    raise ValueError(f"a snapshot cannot hold this {node[0]}")


def _name_of(thing: Any) -> tuple[str, str]:
    if not thing.__module__.startswith(_OWN):
        raise TypeError(f"a {thing.__name__} cannot be kept")
    return thing.__module__, thing.__name__


def _named(name: list[str]) -> Any:
    found = vars(sys.modules[name[0]])[name[1]]
    if list(_name_of(found)) != name:
        raise ValueError(f"{name[1]} is not of {name[0]}")
    return found
