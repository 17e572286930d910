"""Writing a file whole or not at all, and the versioned JSON records between rules."""

import glob
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ipbox.errors import StoredFileError

FORMAT_VERSION = 1


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` only if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    for left_by_a_kill in path.parent.glob(f".{glob.escape(path.name)}.*.tmp"):
        left_by_a_kill.unlink(missing_ok=True)
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_record(path: str | Path, record: Mapping[str, object]) -> None:
    versioned = {"format_version": FORMAT_VERSION, **record}
    write_text(path, json.dumps(versioned, indent=1, allow_nan=False) + "\n")


def check_version(path: str | Path, found: object) -> None:
    if found != FORMAT_VERSION:
        raise StoredFileError(
            f"{path}: its format version is {found}, and this ipbox reads {FORMAT_VERSION}"
        )


def read_record(path: str | Path) -> Any:
    """The caller names the type: that of the record which was written there."""
    try:
        record = dict(json.loads(Path(path).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError) as error:
        raise StoredFileError(f"{path}: cannot be read ({error})") from None
    check_version(path, record.get("format_version"))
    return record
