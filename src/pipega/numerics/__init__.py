"""Compiling and caching kernels, random numbers for them, threads, and HiGHS.

May import `files`.
"""
