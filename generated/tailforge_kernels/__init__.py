# seal: b6dc3da891e6ed42
# Generated from init.py.jinja by `tailforge generate`. Do not edit.
"""tailforge's numba kernels.

`<family>_base` holds what does not depend on the order of a moment. `<family>_order_<n>` holds
every derivative, mixed or not, up to total order n. Internal: the runtime loads what it needs.
"""

STAMP = "3e7e5fd271e515df"
