"""Compiling and caching kernels, random numbers for them, and HiGHS.

May import `files`.
"""
