"""Run the named benchmarks, or all of them, and write their tables into the docs."""

import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

from benchmarks import (
    depth,
    monte_carlo_peer,
    optimisers,
    probability,
    reweighting,
    screen,
    screen_range,
    slopes,
    study,
)
from refresh_docs import replace_block

PAGE = "docs/performance.md"
BENCHMARKS = {
    "reweighting": reweighting.measure,
    "probability": probability.one_probability,
    "maximum": probability.one_maximum,
    "optimisers": optimisers.measure,
    "scaling": study.scaling,
    "asteroids": study.asteroids,
    "monte-carlo": monte_carlo_peer.measure,
    "depth": depth.measure,
    "slopes": slopes.measure,
    "screen": screen.measure,
    "screen-range": screen_range.measure,
}
OTHER_PAGES = {
    "depth": "docs/validation.md",
    "slopes": "docs/validation.md",
    "screen": "docs/screening.md",
    "screen-range": "docs/screening.md",
}


def hardware() -> str:
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    packages = ", ".join(
        f"{p} {version(p)}" for p in ("numpy", "scipy", "openturns", "pygmo", "adam_core")
    )
    return (
        f"{named[1] if named else platform.processor()}, {os.cpu_count()} cores, "
        f"{platform.system()}; Python {platform.python_version()}, {packages}.\n"
    )


replace_block(PAGE, "hardware", hardware())
for name in sys.argv[1:] or BENCHMARKS:
    table = BENCHMARKS[name]()
    print(table.caption, table.text(), "", sep="\n", flush=True)
    replace_block(OTHER_PAGES.get(name, PAGE), name, table.markdown())
