"""Blocked search: cheap upper bounds on SIMD blocks rule most items out, and the rest get exact scores.

`tree` sorts the items into nodes. A filter (`floats`, `products` or `distances`) lays each node out in
blocks, and bounds a block's scores. `sweep` visits the nodes, and `index` chooses the filter.
"""
