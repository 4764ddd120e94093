# seal: 49fa3edcf5ab4f96
# Generated from init.py.jinja by `tailforge generate`. Do not edit.
"""tailforge's numba kernels.

`<family>_base` holds what does not depend on the order of a moment. `<family>_order_<n>` holds
every derivative, mixed or not, up to total order n. Internal: the runtime loads what it needs.
"""

STAMP = "07bb4511187b6fd6"
