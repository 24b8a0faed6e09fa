"""Compatibility only: the names that the rules copied by an earlier `pipega init` import.

Those folders are in tests/stored/init_*. Nothing in pipega may import this package, `commands` or `files`.
"""
