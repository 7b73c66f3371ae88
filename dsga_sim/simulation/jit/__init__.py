"""Compiles kernels with numba, and keeps them between runs. Start at kernels.py."""
