"""numba's compiler, made to mean what Python means. It knows nothing of graphs.

`reading` turns bytecode into numba's intermediate form, `inference` types that, and the `rules` emit the operations in
which numba's own differ from Python's. What cannot be given Python's meaning raises a TypingError, and is interpreted.
"""
