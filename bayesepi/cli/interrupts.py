"""Ctrl-C, at any moment and however often, ends in status 130 with no traceback."""

import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 128 + signal.SIGINT
# A second KeyboardInterrupt would break off the tidying up, and leave workers waiting for ever.
# So Ctrl-C is ignored for about as long as that takes, and after that ends the process at once.
_GRACE_SECONDS = 5


@contextmanager
def stopping_quietly() -> Iterator[None]:
    """For the whole of a program: Ctrl-C stays ignored afterwards, while Python shuts down."""
    interrupted_at: float | None = None

    def interrupt(*_: object) -> None:
        nonlocal interrupted_at
        if interrupted_at is None:
            interrupted_at = time.monotonic()
            raise KeyboardInterrupt
        if time.monotonic() > interrupted_at + _GRACE_SECONDS:
            os._exit(INTERRUPTED)

    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # As it is in a background job.
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except BaseException:
        if interrupted_at is None:
            raise
        # An interrupted import or extension may raise some other error in its place.
        raise SystemExit(INTERRUPTED) from None
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
