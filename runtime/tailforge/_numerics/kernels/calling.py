"""Lets a compiled driver call a generated kernel through its address.

Passing an integer costs a driver nothing, where passing a numba function object costs
microseconds a call. The driver and the kernel are also cached independently of each other.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.types import Type
from numba.extending import intrinsic

if TYPE_CHECKING:
    from numba.core.base import BaseContext

Values = list[ir.Value]
Intrinsic = tuple[object, Callable[..., object]]  # a signature, and what generates its code


@intrinsic
def call(
    typing: object, address: Type, a: Type, b: Type, c: Type, parameters: Type, out: Type
) -> Intrinsic:
    """Call the `Callback` at `address` with three numbers and two arrays or pointers."""
    number = types.float64
    signature = types.void(types.int64, number, number, number, parameters, out)

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, values: Values) -> None:
        arguments = [
            context.make_array(kind)(context, builder, x).data
            if isinstance(kind, types.Array)
            else x
            for kind, x in zip(signature.args, values)
        ]
        target = arguments.pop(0)
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(target, function.as_pointer()), arguments)

    return signature, generate


@intrinsic
def onward(typing: object, pointer: Type, count: Type) -> Intrinsic:
    """Return a pointer that is `count` numbers farther on."""

    def generate(_: BaseContext, builder: ir.IRBuilder, __: object, values: Values) -> ir.Value:
        return builder.gep(values[0], values[1:])

    return pointer(pointer, types.int64), generate


@intrinsic
def zeros(typing: object, count: Type) -> Intrinsic:
    """Return a pointer to `count` zeros on the stack. They last until the caller returns."""

    def generate(_: BaseContext, builder: ir.IRBuilder, __: object, values: Values) -> ir.Value:
        (length,) = values
        memory = builder.alloca(ir.DoubleType(), length)
        cgutils.memset(builder, memory, builder.mul(length, length.type(8)), 0)
        return memory

    return types.CPointer(types.float64)(types.int64), generate
