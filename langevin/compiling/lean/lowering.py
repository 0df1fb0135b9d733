"""Turning typed code into LLVM's instructions: fewer of them for the commonest operations, with the same meaning."""

import operator
from typing import Any

from numba.core import ir, lowering, types
from numba.core.cgutils import alloca_once_value
from numba.core.compiler_machinery import register_pass
from numba.core.ir_utils import get_definition, guard
from numba.core.typed_passes import NativeLowering


class _Lower(lowering.Lower):
    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        """Numba would type the operation up to four times more, in search of a rule for constants. Only ** has one."""
        signature, context = self.fndesc.calltypes[expression], self.context
        if operation is operator.pow or not all(
            isinstance(each, types.Number | types.Boolean) for each in signature.args
        ):
            return super().lower_binop(kind, expression, operation)
        operands = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        function = context.typing_context.resolve_value_type(operation)
        if signature.args not in function._impl_keys:  # a -= b was typed, but is made as a - b
            function.get_call_type(context.typing_context, signature.args, {})
        generate = context.get_function(function, signature)
        return context.cast(self.builder, generate(self.builder, operands), signature.return_type, kind)

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        """The start of a loop over a range with a step of one needs none of Numba's divisions and checks."""
        if expression.op != "getiter" or self.typeof(expression.value.name) != types.range_state64_type:
            return super().lower_expr(kind, expression)
        call = guard(get_definition, self.func_ir, expression.value)
        if getattr(call, "op", None) != "call" or call.vararg or len(call.args) > 2:
            return super().lower_expr(kind, expression)
        if getattr(self.typeof(call.func.name), "typing_key", None) is not range:
            return super().lower_expr(kind, expression)
        builder, model = self.builder, self.context.data_model_manager[kind]
        start, stop = (builder.extract_value(self.loadvar(expression.value.name), field) for field in range(2))
        length, zero = builder.sub(stop, start), start.type(0)
        count = builder.select(builder.icmp_signed(">", length, zero), length, zero)
        counters = {"iter": alloca_once_value(builder, start), "count": alloca_once_value(builder, count)}
        iterator = model.get_value_type()(None)
        for field, value in {"stop": stop, "step": start.type(1), **counters}.items():
            iterator = builder.insert_value(iterator, value, model.get_field_position(field))
        return iterator

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, signature)
        return self.context.cast(self.builder, self.builder.load(address), signature.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        if (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        self.builder.store(self._cast_var(value, self.typeof(array.name).dtype), address)

    def _address(self, array: Any, index: Any) -> Any:
        """That of one number in a contiguous array. None for any other kind of indexing."""
        kind, index_kind, context, builder = (
            self.typeof(array.name),
            self.typeof(index.name),
            self.context,
            self.builder,
        )
        axes = _members(index_kind)
        if context.enable_boundscheck or not (_is_plain_array(kind) and len(axes) == kind.ndim):
            return None
        if not all(isinstance(axis, types.Integer) for axis in axes):
            return None
        field = context.data_model_manager[kind].get_field_position
        fields, indices, offset = self.loadvar(array.name), self.loadvar(index.name), None
        for number, axis in enumerate(axes):
            i = indices if axis is index_kind else builder.extract_value(indices, number)
            i, size = (
                context.cast(builder, i, axis, types.intp),
                builder.extract_value(fields, [field("shape"), number]),
            )
            if axis.signed:
                i = builder.select(builder.icmp_signed("<", i, i.type(0)), builder.add(i, size), i)
            offset = i if offset is None else builder.add(builder.mul(offset, size), i)
        return builder.gep(builder.extract_value(fields, field("data")), [offset])

    def delvar(self, name: str) -> None:
        """Numba would also set every plain number to zero after its last use."""
        if self.context.enable_nrt and _holds_array(self.context, self.typeof(name)):
            super().delvar(name)


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(NativeLowering):
    """References to arrays are counted only in a function that makes or returns one.

    Any other sees only arrays that its caller keeps alive. Each count would be an atomic operation, on a counter that
    all threads share.
    """

    _name = "langevin_lowering"
    lowering_class = _Lower

    def run_pass(self, state: Any) -> bool:
        statements = (each for block in state.func_ir.blocks.values() for each in block.find_insts(ir.Assign))
        made = [state.typemap[each.target.name] for each in statements if not _only_refers(each.value, state.typemap)]
        if not any(_holds_array(state.targetctx, kind) for kind in [state.return_type, *made]):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        return super().run_pass(state)


def _only_refers(value: Any, kinds: Any) -> bool:
    """Whether it is another name for something, a view of an array, or a tuple that is packed or unpacked."""
    if not isinstance(value, ir.Expr):
        return True
    if value.op == "call":
        return isinstance(kinds[value.func.name], types.NamedTupleClass)
    if value.op in ("getitem", "static_getitem") and isinstance(kinds[value.value.name], types.Array):
        index = value.index if value.op == "getitem" else value.index_var
        return bool(index) and all(
            isinstance(axis, types.Integer | types.SliceType) for axis in _members(kinds[index.name])
        )
    if value.op in ("getitem", "static_getitem", "getattr", "exhaust_iter"):
        return isinstance(kinds[value.value.name], types.BaseTuple)
    return value.op == "build_tuple"


def _holds_array(context: Any, kind: Any) -> bool:
    return context.data_model_manager[kind].contains_nrt_meminfo()


def _is_plain_array(kind: Any) -> bool:
    if type(kind) is not types.Array:
        return False
    return kind.layout == "C" and kind.aligned and kind.ndim > 0 and isinstance(kind.dtype, types.Float | types.Integer)


def _members(kind: Any) -> tuple[Any, ...]:
    return tuple(kind) if isinstance(kind, types.BaseTuple) else (kind,)
