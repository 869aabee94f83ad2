"""Synthetic scans whose truth is known, for `simulate`, the samples, tests and benchmarks."""
