# What `__init__.py` imports on first use, for editors and type checkers.
from pipega.api import *  # noqa: F403
from pipega.errors import InputError as InputError

__version__: str
