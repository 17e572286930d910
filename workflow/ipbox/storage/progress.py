"""The library's log, and progress messages for work that turns out to be long.

Most jobs end within seconds and should say nothing. One that runs for minutes should show that it
is alive.
"""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

QUIET_SECONDS = 10  # before the first message, and between any two

Item = TypeVar("Item")
log = logging.getLogger("ipbox")


class Progress:
    """A function that may be called with a message at every step, and passes on only a few."""

    def __init__(self) -> None:
        """Start the clock, so that work which ends quickly logs nothing."""
        self._quiet_since = time.monotonic()

    def __call__(self, message: str) -> None:
        """Log the message if this object has logged none for QUIET_SECONDS, or else drop it.

        It is logged as a warning, because warnings also reach the terminal.
        """
        if time.monotonic() - self._quiet_since > QUIET_SECONDS:
            self._quiet_since = time.monotonic()
            log.warning(message)


def progress(items: Iterable[Item], what: str) -> Iterator[Item]:
    """Yield the items, and now and then log how many are done, as in "runs: 3 of 8 done".

    `what` names the items. Their total is given only for a list or a range.
    """
    report = Progress()
    of_total = f" of {len(items)}" if isinstance(items, list | range) else ""
    for done, item in enumerate(items, 1):
        yield item
        report(f"{what}: {done}{of_total} done")
