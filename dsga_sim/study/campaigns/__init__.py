"""Campaigns: the many runs of a sweep or a benchmark, on this machine or a cluster, and the store that keeps them."""
