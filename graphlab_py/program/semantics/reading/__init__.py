"""From bytecode to numba's intermediate form, before any type is known."""
