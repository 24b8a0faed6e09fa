"""Compiled hydraulics. Kernels call each other only within this folder (see `pipega.jit`)."""
