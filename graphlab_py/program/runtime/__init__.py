"""The memory that kernels and engines share while a program runs."""
