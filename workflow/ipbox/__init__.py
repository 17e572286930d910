"""Bounds on an asteroid's impact probability when its distributions are themselves uncertain.

The public API is what this module exports; docs/python.md describes it.
"""

from typing import TYPE_CHECKING, Any

from ipbox.errors import AuditError, InputError, IpboxError
from ipbox.sources import snakefile

if TYPE_CHECKING:
    from ipbox.api import Probability, Study, load, open_study
    from ipbox.ceiling.distribution_free import Ceilings

__version__ = "1.4.0"
__all__ = [
    "AuditError",
    "Ceilings",
    "InputError",
    "IpboxError",
    "Probability",
    "Study",
    "load",
    "open_study",
    "snakefile",
]


def __getattr__(name: str) -> Any:
    # On demand, because every job imports this package and few need all of it.
    if name not in __all__:
        raise AttributeError(f"module 'ipbox' has no attribute {name!r}")
    from ipbox import api

    return getattr(api, name)
