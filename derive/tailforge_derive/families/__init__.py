"""One module for each family of kernels, which is found by its being here.

`base()` fills ``templates/<family>_base.py.jinja``. A family whose kernels depend on the order of a
moment also has `of_order(order)`, for ``<family>_order.py.jinja``.
"""
