# seal: 7e5f3dc53899bc90
# Generated from init.py.jinja by `tailforge generate`. Do not edit.
"""tailforge's numba kernels.

`<family>_base` holds what does not depend on the order of a moment. `<family>_order_<n>` holds
every derivative, mixed or not, up to total order n. Internal: the runtime loads what it needs.
"""

STAMP = "21d2f708f796e163"
