"""Bounds on an asteroid's impact probability when its distributions are themselves uncertain.

The Yarkovsky drift can carry an asteroid into a *keyhole*: a narrow range of places, at one close
approach, that leads to a later impact. That drift depends on the body's size, spin and surface,
whose distributions are seldom known. So ipbox takes a whole *family* of distributions, finds the
members with the least and the greatest impact probability, and gives a *ceiling* that no member
exceeds. It follows Tardioli, Farnocchia, Vasile and Chesley (2020, doi:10.1007/s10569-020-09991-3).

A whole study is a Snakemake workflow, which `ipbox init` starts. To ask single questions from
Python, get a `Study` from `load` or `open_study`. The public API is what this module exports; all
submodules are internal. To read the code, start with docs/development.md.

Examples
--------
The probability that Apophis hits in 2068, as it was known in 2013:

>>> import ipbox
>>> study = ipbox.load()
>>> print(f"{study.impact_probability('2068').value:.0e}")
2e-06
"""

from typing import TYPE_CHECKING, Any

from ipbox.errors import AuditError, InputError, IpboxError
from ipbox.sources import snakefile

if TYPE_CHECKING:
    from ipbox.api import Probability, Study, load, open_study
    from ipbox.ceiling.distribution_free import Ceilings

__version__ = "1.5.1"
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
    """Import the rest of the API when it is first used.

    It needs nearly the whole library. Every job imports this package, and most need far less.
    """
    if name not in __all__:
        raise AttributeError(f"module 'ipbox' has no attribute {name!r}")
    from ipbox import api

    return getattr(api, name)
