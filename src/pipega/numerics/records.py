"""Handing a named tuple of many arrays to a kernel as one pointer.

Passed as it is, such a tuple is unpacked on each call, and is hundreds of arguments to every helper, which
multiplies the time to compile.
"""

import hashlib
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

_WORD = ir.IntType(64)
_WHOLE_TYPES = {bool: types.boolean, np.bool_: types.boolean, np.uint32: types.uint32}
Field = tuple[str, Any, int]  # name, numba type, and the first of its words


class _RecordType(types.Type):
    def __init__(self, name: str, fields: tuple[Field, ...]) -> None:
        self.fields = {field: (kind, offset) for field, kind, offset in fields}
        layout = " ".join(f"{field} {kind.name} {offset}" for field, kind, offset in fields)
        super().__init__(f"{name}_{hashlib.sha256(layout.encode()).hexdigest()[:12]}")  # types are told apart by name


class _RowsType(types.Array):
    """A 2-D array whose rows have a length that is known to the compiler."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.width = width
        super().__init__(dtype, 2, "C", name=f"rows({dtype}, {width})")

    @property
    def key(self) -> tuple[Any, ...]:
        return self.dtype, self.width

    @property
    def mangling_args(self) -> tuple[str, list[Any]]:
        return "Rows", [self.dtype, self.width]


class Record:
    """Kernels read it as they would the tuple. Its numbers are fixed here, and its arrays are shared.

    A field may be a C-contiguous array, a bool, an int, a float, None, a tuple of floats or another named tuple.
    Of the fields that a tuple's class lists in `COMPILED_IN`, a bool's value and a 2-D array's width are constants,
    and a kernel is compiled for each that it meets.
    """

    def __init__(self, content: Any) -> None:
        words: list[int] = []
        self.content = content  # which also keeps the arrays alive
        self._numba_type_ = _lay_out(content, words)
        self._words = np.array(words, dtype=np.int64)
        self.address = self._words.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        return Record, (self.content,)  # a copy must not keep these addresses


def _lay_out(content: Any, words: list[int]) -> _RecordType:
    fields, first = [], len(words)
    for name, value in zip(content._fields, content, strict=True):
        offset, is_compiled_in = len(words) - first, name in getattr(content, "COMPILED_IN", ())
        if hasattr(value, "_fields"):
            kind = _lay_out(value, words)
        elif value is None:
            kind = types.none
        elif isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise ValueError(f"{name} must be C-contiguous")
            kind = _array_type(value.dtype, value.ndim, value.flags.writeable)
            kind = _RowsType(kind.dtype, value.shape[1]) if is_compiled_in else kind
            words += [value.ctypes.data, *value.shape]
        elif is_compiled_in:
            kind = types.literal(bool(value))
        elif isinstance(value, float | tuple):
            kind = types.UniTuple(types.float64, len(value)) if isinstance(value, tuple) else types.float64
            words += np.array(value, dtype=float, ndmin=1).view(np.int64).tolist()
        else:
            kind = _WHOLE_TYPES.get(type(value), types.int64)
            words.append(int(value))
        fields.append((name, kind, offset))
    return _record_type(type(content).__name__, tuple(fields))


@cache
def _array_type(dtype: np.dtype, axes: int, is_writeable: bool) -> types.Array:
    return types.Array(numba.from_dtype(dtype), axes, "C", readonly=not is_writeable)


_record_type = cache(_RecordType)  # types are slow to make, and every search makes a record


register_model(_RowsType)(models.ArrayModel)
register_model(_RecordType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORD.as_pointer()))


@unbox(_RecordType)
def _unbox(kind: _RecordType, record: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(record, "address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> Any:
        return types.unliteral(record.fields[name][0]) if name in record.fields else None


@lower_getattr_generic(_RecordType)
def _read_field(context: Any, builder: Any, record: _RecordType, pointer: Any, name: str) -> Any:
    kind, offset = record.fields[name]

    def word(index: int, of_type: Any = _WORD) -> Any:
        value = builder.load(builder.gep(pointer, [_WORD(offset + index)], inbounds=True), typ=of_type)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, _RecordType):
        return builder.gep(pointer, [_WORD(offset)], inbounds=True)
    if kind == types.none:
        return context.get_dummy_value()
    if isinstance(kind, types.Literal):
        return cgutils.true_bit if kind.literal_value else cgutils.false_bit
    if isinstance(kind, types.UniTuple):
        return cgutils.pack_array(builder, [word(index, ir.DoubleType()) for index in range(len(kind))])
    if kind == types.boolean:
        return builder.trunc(word(0), cgutils.bool_t)
    if not isinstance(kind, types.Array):
        return word(0, context.get_value_type(kind))
    shape = [word(1 + axis) for axis in range(kind.ndim)]
    if isinstance(kind, _RowsType):
        shape[-1] = _WORD(kind.width)
    item = context.get_data_type(kind.dtype)
    sizes = [_WORD(context.get_abi_sizeof(item))]
    for length in reversed(shape[1:]):
        sizes.insert(0, builder.mul(sizes[0], length))
    count = shape[0]
    for length in shape[1:]:
        count = builder.mul(count, length)
    # In the order of numba's model of an array: owner, Python object, items, item size, data, shape, strides.
    array = context.get_constant_null(kind)
    parts = (count, sizes[-1], word(0, item.as_pointer()), *(cgutils.pack_array(builder, v) for v in (shape, sizes)))
    for position, part in enumerate(parts, start=2):
        array = builder.insert_value(array, part, position)
    return array
