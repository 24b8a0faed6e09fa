"""What every job script wraps its stage in."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pipega.errors import InputError
from pipega.numerics.threads import set_threads


@contextmanager
def logged(path: str, threads: int = 1) -> Iterator[None]:
    """Send messages to the job's log, and end a job that meets bad input or a full disk with one plain line."""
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
