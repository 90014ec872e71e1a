"""The table of operations in ops.pxd, for Python: the names, and the kinds of node that have each property."""

rows = range(OPERATION_COUNT)
NAMES = tuple([OPERATIONS[op].name.decode("ascii") for op in rows])
NONLINEAR = frozenset([op for op in rows if OPERATIONS[op].arity != 0])
CURVES = frozenset([op for op in rows if is_curve(op)])
PERSPECTIVES = frozenset([op for op in rows if is_perspective(op)])
CONIC = frozenset([op for op in rows if OPERATIONS[op].conic])
HOMOGENEOUS = frozenset([op for op in rows if OPERATIONS[op].homogeneous])
POLYHEDRAL = frozenset([op for op in rows if OPERATIONS[op].polyhedral])
