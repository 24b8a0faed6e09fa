"""Compiling and caching kernels, random numbers for them, sparse factors, threads, and HiGHS."""
