"""Checksums of a script and the library behind it, so that editing a module reruns its users.

Snakemake watches a script's date, but neither its content nor what it imports.
"""

import hashlib
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from ipbox.sources import PACKAGE

LONG_AGO = 946_684_800  # 2000-01-01
IMPORT = re.compile(r"^\s*from ipbox((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _imported(path: Path) -> set[Path]:
    """The modules that a file imports, and the data files that a module names."""
    if path.suffix != ".py":
        return set()
    text = path.read_text(encoding="utf-8")
    found = {path.with_name(name) for name in re.findall(r'with_name\("([\w.]+)"\)', text)}
    for module, names in IMPORT.findall(text):
        base = PACKAGE.joinpath(*module.split("."))
        found |= {base / f"{name}.py" for name in re.findall(r"\w+", names)}
        found |= {base.with_suffix(".py")} if module else set()
    return {file for file in found if file.is_file()}


def dependencies(script: Path) -> set[Path]:
    found: set[Path] = set()
    pending = set(_imported(script))
    while pending:
        found |= pending
        pending = {other for path in pending for other in _imported(path)} - found
    return found


@cache
def code_checksum(script: Path) -> str:
    contents = (path.read_bytes() for path in [script, *sorted(dependencies(script))])
    return hashlib.sha256(b"".join(contents)).hexdigest()[:16]


def backdate(script: Path) -> None:
    """Leave it to the checksum to say when a script has changed: an install gives it a new date."""
    if script.stat().st_mtime > LONG_AGO:
        with suppress(OSError):  # docs/running.md says what to do for a read-only install
            os.utime(script, (LONG_AGO, LONG_AGO))
