"""The only reading of the calendar. `ipbox init` writes the day down, and a run never asks."""

from datetime import datetime


def now() -> datetime:
    """In the machine's time zone."""
    return datetime.now().astimezone()
