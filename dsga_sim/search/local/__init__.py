"""The hybrid's local searches, each behind the interface in searches.py, and their kernels."""
