"""All the state of one compiled search, behind one pointer.

Kernels that take dozens of arrays compile slowly and spend their time counting references. So a `Workspace` keeps a
table with a slot for each field, and in a kernel `w.lo[k]` is two loads. Python sees the same memory as NumPy arrays,
with bounds checks, so every kernel also runs uncompiled.
"""

import math
import operator
from ctypes import addressof, c_char
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import NativeValue, models, register_model, unbox

Vector = Any
"""A pointer to doubles in a kernel; an array in Python."""
_WORD = ir.IntType(64)


class _MatrixType(types.Type):
    """A pointer and a row length. `a[i]` is a pointer to row i."""


MATRIX, VECTOR = _MatrixType("exactopt.Matrix"), types.CPointer(types.float64)


class _WorkspaceType(types.Type):
    pass


WORKSPACE = _WorkspaceType("exactopt.Workspace")
_FIELDS: dict[str, "_Field"] = {}


class _Field:
    """A number, or an array whose `shape` names sizes. One with the size "given" is assigned from Python."""

    def __init__(self, kind: type, *shape: str) -> None:
        self.kind, self.shape = kind, shape
        element = types.float64 if kind is float else types.int64
        self.type = (element, types.CPointer(element), MATRIX)[len(shape)]

    def __set_name__(self, _: type, name: str) -> None:
        self.name, self.slot = name, 2 * len(_FIELDS)
        _FIELDS[name] = self

    def __get__(self, w: Any, _: type) -> Any:
        if not self.shape:
            return (w.reals if self.kind is float else w.words)[self.slot]
        if self.name not in w.arrays:
            start, shape = (int(w.words[self.slot]) - w.address) // 8, [w.sizes[size] for size in self.shape]
            cells = w.memory[start : start + math.prod(shape)]
            w.arrays[self.name] = cells.view(self.kind).reshape(shape)
        return w.arrays[self.name]

    def __set__(self, w: Any, value: Any) -> None:
        if not self.shape:
            (w.reals if self.kind is float else w.words)[self.slot] = value
            return
        array: Any = np.ascontiguousarray(value, self.kind)
        w.arrays[self.name] = array
        w.words[self.slot], w.words[self.slot + 1] = _address(array), array.shape[-1]


def _address(array: Any) -> int:
    """The same as `array.ctypes.data`, which is slow, but alone takes arrays that are empty or read-only."""
    return int(addressof(c_char.from_buffer(array)) if array.size and array.flags.writeable else array.ctypes.data)


class Workspace:
    """A box has a side for each of the n variables, and one more: the values of f that are of interest on it."""

    _numba_type_ = WORKSPACE

    # The tape. The first n nodes are the variables. Node k has the edges first[k] <= e < first[k + 1].
    n, nodes, outputs = _Field(int), _Field(int), _Field(int)
    op, first, argument = _Field(int, "given"), _Field(int, "given"), _Field(int, "given")
    parameter = _Field(float, "given", "given")
    output, kind, is_linear = _Field(int, "given"), _Field(int, "given"), _Field(int, "given")
    depends = _Field(float, "given", "given")
    """By output and variable: nonzero if the variable occurs."""
    limits = _Field(float, "given", "given")
    """By variable: doubles at or outside its lower bound, inside it, inside the upper bound, and at or outside that."""
    is_integer, integers = _Field(int, "given"), _Field(int)
    """By variable: nonzero if it is an integer; and how many are. The limits of those are whole."""
    special = _Field(int)
    """The address of the callback for special functions."""

    # The last evaluation: values by node, partial derivatives by edge, and second derivatives by node.
    lo, hi, state = _Field(float, "node"), _Field(float, "node"), _Field(int, "node")
    partial_lo, partial_hi = _Field(float, "given"), _Field(float, "given")
    second_lo, second_hi = _Field(float, "node"), _Field(float, "node")
    jet = _Field(float, "few")
    adjoint_lo, adjoint_hi = _Field(float, "node"), _Field(float, "node")
    jacobian_lo, jacobian_hi = _Field(float, "output", "side"), _Field(float, "output", "side")
    tangent_lo, tangent_hi = _Field(float, "dense_node", "dense"), _Field(float, "dense_node", "dense")
    hessian_lo, hessian_hi = _Field(float, "dense", "dense"), _Field(float, "dense", "dense")
    pending, prefix_lo, prefix_hi = _Field(int, "node"), _Field(float, "edge"), _Field(float, "edge")

    # The box in hand.
    box_lo, box_hi, before = _Field(float, "side"), _Field(float, "side"), _Field(float, "side")
    centre, radius, score = _Field(float, "side"), _Field(float, "side"), _Field(float, "side")
    centre_lo, centre_hi = _Field(float, "output"), _Field(float, "output")
    gradient_lo, gradient_hi = _Field(float, "side"), _Field(float, "side")
    cut_lo, cut_hi, term = _Field(float, "side"), _Field(float, "side"), _Field(float, "side")
    output_state, is_slack, weight = _Field(int, "output"), _Field(int, "output"), _Field(float, "output")
    chosen, chosen_rows = _Field(int, "side"), _Field(int, "output")
    noise, earlier = _Field(float), _Field(float, "side")

    # The linear relaxation: planes below and above each node, and rows . (x, f) <= rhs.
    range_lo, range_hi = _Field(float, "node"), _Field(float, "node")
    slope_under, slope_over = _Field(float, "edge"), _Field(float, "edge")
    offset_under, offset_over = _Field(float, "node"), _Field(float, "node")
    rows, rhs, row_count = _Field(float, "row", "dense"), _Field(float, "row"), _Field(int)
    row_output, row_sign = _Field(int, "row"), _Field(float, "row")
    reference = _Field(float, "side")

    # The active-set solver's program, state and answer.
    normals, levels, norms = _Field(float, "row", "dense"), _Field(float, "row"), _Field(float, "row")
    step, step_lo, step_hi = _Field(float, "side"), _Field(float, "side"), _Field(float, "side")
    cost, multiplier = _Field(float, "side"), _Field(float, "row")
    matrix, factor = _Field(float, "dense", "dense"), _Field(float, "dense", "dense")
    basis, triangle = _Field(float, "dense", "dense"), _Field(float, "dense", "dense")
    active, active_count, dual = _Field(int, "side"), _Field(int), _Field(float, "side")
    along, shift = _Field(float, "side"), _Field(float, "side")

    # The local solver, the best proved point, and the best point that looks feasible but was not proved so.
    point, trial, unit = _Field(float, "side"), _Field(float, "side"), _Field(float, "side")
    estimate, penalty = _Field(float, "output"), _Field(float, "output")
    near_lo, near_hi = _Field(float, "side"), _Field(float, "side")
    upper, witness_lo, witness_hi = _Field(float), _Field(float, "side"), _Field(float, "side")
    hint_value, hint = _Field(float), _Field(float, "side")

    # For integer variables: the last local minimum of the continuous relaxation, with f there as its last entry, and
    # the limits while it is sought; the point that guides the next split, and where it came from; and pseudocosts.
    anchor, is_anchored = _Field(float, "side"), _Field(int)
    kept_lo, kept_hi = _Field(float, "side"), _Field(float, "side")
    guide, guide_kind = _Field(float, "side"), _Field(int)
    impact, trials = _Field(float, "side"), _Field(float, "side")

    # The open boxes: a heap of keys and slots. Row slots[i] of the store has a box's lower ends, then its upper ends.
    store, keys, slots = _Field(float, "given", "given"), _Field(float, "given"), _Field(int, "given")
    size, capacity, batch = _Field(int), _Field(int), _Field(float, "given", "given")
    aside_lower, aside_count = _Field(float), _Field(int)

    # For a search that records its tree: the box as the checker knows it, the hints of the step in hand, those of each
    # row, where a node's hints lie (or -1), and the record.
    stated_lo, stated_hi, rise = _Field(float, "side"), _Field(float, "side"), _Field(float)
    offered_lo, offered_hi, merit = _Field(float, "side"), _Field(float, "side"), _Field(float)
    accepted, offers = _Field(int), _Field(int)
    """The best contraction on offer follows the `accepted` part of the record. `offers` counts the steps that paid."""
    models, has_models = _Field(float, "given", "given"), _Field(int)
    hints, row_hints, hint_place = _Field(float, "given"), _Field(float, "given", "given"), _Field(int, "given")
    plane_hints, log, logged = _Field(int), _Field(float, "given"), _Field(int)
    uninverted, pays, price = _Field(int), _Field(float, "few"), _Field(float, "few")
    """A bit for each operation that propagation leaves alone. By kind of step: the most volume that it may leave, and
    its cost to the checker."""

    # Settings and counts. `row_limit` is 0 if there are too many variables for dense matrices.
    rtol, atol, width = _Field(float), _Field(float), _Field(float)
    row_limit, processed, seed = _Field(int), _Field(int), _Field(int)
    work, allowance = _Field(int), _Field(int)
    """Rough nanoseconds spent. Past the allowance, the optional steps for the box in hand are cut short."""
    wait, patience = _Field(int, "few"), _Field(int, "few")

    def __init__(self, **sizes: int) -> None:
        self.sizes = sizes
        self.arrays: dict[str, Any] = {}
        known = np.array([sizes[name] for name in _SIZES] + [1])
        lengths = known[_COLUMNS]
        cells = lengths * known[_ROWS]
        ends, table = cells.cumsum(), 2 * len(_FIELDS)
        self.memory = np.zeros(table + ends[-1])
        self.address = _address(self.memory)
        self.reals = self.memory[:table]
        self.words = self.reals.view(np.int64)
        self.words[_SLOTS], self.words[_SLOTS + 1] = 8 * (ends - cells) + (self.address + 8 * table), lengths


# The arrays that lie in a workspace's own memory, after the table: their slots, and their sizes as places in `_SIZES`.
_OWN = [field for field in _FIELDS.values() if field.shape and field.shape[0] != "given"]
_SIZES = sorted({name for field in _OWN for name in field.shape})
_SLOTS = np.array([field.slot for field in _OWN])
_COLUMNS = np.array([_SIZES.index(field.shape[-1]) for field in _OWN])
_ROWS = np.array([_SIZES.index(field.shape[0]) if len(field.shape) == 2 else len(_SIZES) for field in _OWN])


register_model(_WorkspaceType)(models.OpaqueModel)


@register_model(_MatrixType)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("data", VECTOR), ("length", types.int64)])


@unbox(_WorkspaceType)
def _unbox(_: Any, workspace: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(workspace, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _WorkspaceType

    def generic_resolve(self, _: Any, name: str) -> Any:
        return _FIELDS[name].type


def _slot(context: Any, builder: Any, workspace: Any, field: _Field) -> Any:
    word = builder.gep(builder.bitcast(workspace, _WORD.as_pointer()), [_WORD(field.slot)])
    return builder.bitcast(word, context.get_value_type(field.type).as_pointer())


@lower_getattr_generic(_WorkspaceType)
def _load(context: Any, builder: Any, _: Any, workspace: Any, name: str) -> Any:
    value = builder.load(_slot(context, builder, workspace, _FIELDS[name]))
    if _FIELDS[name].shape:  # No kernel moves an array.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(_WorkspaceType)
def _store(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    field = _FIELDS[name]
    value = context.cast(builder, args[1], signature.args[1], field.type)
    builder.store(value, _slot(context, builder, args[0], field))


@infer_global(operator.getitem)
class _Row(AbstractTemplate):
    def generic(self, args: Any, _: Any) -> Any:
        return VECTOR(MATRIX, types.int64) if args[0] == MATRIX else None


@lower_builtin(operator.getitem, _MatrixType, types.int64)
def _row(context: Any, builder: Any, _: Any, args: Any) -> Any:
    matrix = cgutils.create_struct_proxy(MATRIX)(context, builder, value=args[0])
    return builder.gep(matrix.data, [builder.mul(args[1], matrix.length)])
