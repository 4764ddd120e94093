"""Lets a compiled driver call a generated kernel through its address.

Passing an integer costs a driver nothing, where passing a numba function object costs
microseconds a call. The driver and the kernel are also cached independently of each other.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def call(typing: Any, address: Any, a: Any, b: Any, c: Any, parameters: Any, out: Any) -> Any:
    """Call the `Callback` at `address` with three numbers and the data of two arrays."""
    number = types.float64
    signature = types.void(types.int64, number, number, number, parameters, out)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        arrays = zip(signature.args[4:], values[4:])
        pointers = [context.make_array(kind)(context, builder, x).data for kind, x in arrays]
        arguments = [*values[1:4], *pointers]
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return signature, generate
