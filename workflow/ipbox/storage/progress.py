"""Progress messages, for work that turns out to be long."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

QUIET_SECONDS = 10

Item = TypeVar("Item")
log = logging.getLogger("ipbox")


class Progress:
    """Tells the terminal and the log how a job is doing, once it has run for a while."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self, message: str) -> None:
        if time.monotonic() - self._last > QUIET_SECONDS:
            self._last = time.monotonic()
            log.warning(message)


def progress(items: Iterable[Item], what: str) -> Iterator[Item]:
    tell = Progress()
    of = f" of {len(items)}" if isinstance(items, list | range) else ""
    for done, item in enumerate(items, 1):
        yield item
        tell(f"{what}: {done}{of} done")
