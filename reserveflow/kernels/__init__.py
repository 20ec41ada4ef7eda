"""Numba code that several models share. Kernels fill arrays that their callers allocate."""
