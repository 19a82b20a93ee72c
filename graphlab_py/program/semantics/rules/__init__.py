"""The operations that numba lacks, or does otherwise than Python. Importing a module registers its rules."""
