"""Checksums of the library code behind a script, so that editing a module reruns its users.

Snakemake watches a script, but not what the script imports.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

from ipbox.inputs.packaged import PACKAGE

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
    contents = (path.read_bytes() for path in sorted(dependencies(script)))
    return hashlib.sha256(b"".join(contents)).hexdigest()[:16]
