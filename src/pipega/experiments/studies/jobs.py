"""What every job script wraps its stage in."""

import gc
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from pipega.errors import InputError
from pipega.numerics.threads import set_threads


@contextmanager
def logged(path: str, threads: int = 1) -> Iterator[None]:
    """Send messages to the job's log, and end a job that meets bad input or a full disk with one plain line.

    Scripts import their stage inside this, because collecting garbage is a fifth of a short job's start-up.
    """
    gc.set_threshold(100_000)
    set_threads(threads)  # the other cores belong to other jobs
    logging.basicConfig(filename=path, filemode="w", encoding="utf-8", format="%(asctime)s %(levelname)s %(message)s")
    log = logging.getLogger("pipega")
    log.setLevel(logging.INFO)
    try:
        yield
    except (InputError, OSError) as error:
        logging.raiseExceptions = False  # on a full disk, the log cannot be written either
        log.error("%s", error)
        print(f"pipega: {error}", file=sys.stderr)
        sys.exit(2)
    except Exception:
        log.exception("The job failed.")
        raise
    gc.freeze()


def import_seaborn_lightly() -> None:
    """Half of seaborn's import is SciPy's statistics, which it can do without, and which no figure of ours needs."""
    unwanted = [name for name in ("scipy.stats", "scipy.cluster") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(unwanted))  # type: ignore[arg-type]  # None makes an import fail
    try:
        import_module("seaborn")
    finally:
        for name in unwanted:
            del sys.modules[name]
