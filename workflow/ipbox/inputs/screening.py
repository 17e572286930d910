"""The config of a screen, and the orbit files that it names (docs/screening.md).

A screen refers to the user's folder, and copies nothing. So each run sees the files that are there
by then. No file is parsed here: a bad one must not stop the run, and gets its row from its own job.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated

from ipbox.errors import InputError
from ipbox.inputs.fields import (
    EPHEMERIS_YEARS,
    FileName,
    IsoDay,
    OneLineName,
    Section,
    WholeNumber,
    within,
)
from ipbox.inputs.layers import ConfigSource, Layers
from ipbox.inputs.risk_list import read_risk_list
from ipbox.inputs.solution import DEFAULT_ARC_YEAR
from ipbox.inputs.text import LARGEST_FILE_BYTES
from ipbox.storage.names import printable, slug

LONGEST_KEY_NAME = 40  # so many characters of a file's name begin the name of its record
CONFIG = """\
# A screen of every orbit file in a folder. Run `snakemake --cores N` in the folder above.
# docs/screening.md in ipbox describes it. A relative path starts from that folder too.

orbits: {orbits}  # add, replace or remove files there, and run again
until: {until}  # the orbits are followed to the end of this year
published: {published}  # a table with a designation and a probability in each row, or null
as_of: {today}  # earlier approaches are not listed, and no observation is later
"""


class ScreenConfig(Section):
    """The keys of a screen's config."""

    name: OneLineName = "screen"
    orbits: FileName
    until: Annotated[WholeNumber, within(*EPHEMERIS_YEARS)]
    published: FileName | None = None
    as_of: IsoDay | None = None


@dataclass(frozen=True)
class Screen:
    """A checked config of a screen, with the files that its folder holds now."""

    name: str
    folder: Path
    until: int
    as_of: str | None
    published: Path | None
    checksums: dict[str, str | None]  # of each file by its name; None if it cannot be opened
    warnings: tuple[str, ...]

    @property
    def arc_year(self) -> int:
        """The year by which an observed arc is taken to end, if it must be estimated."""
        return date.fromisoformat(self.as_of).year if self.as_of else DEFAULT_ARC_YEAR

    def files_by_key(self) -> dict[str, str]:
        """Return each file's name, by the *key* under which its propagation is stored.

        The key is safe in a path, whatever the file is called. It changes with the file's content
        and with the years, so the record of a replaced file can never pass for the new one's.
        """
        names = {}
        for name, checksum in self.checksums.items():
            identity = json.dumps([name, checksum, self.until, self.arc_year]).encode()
            words = slug(printable(name))[:LONGEST_KEY_NAME]
            names[f"{words}-{hashlib.sha256(identity).hexdigest()[:16]}"] = name
        return names


def content_checksum(path: Path) -> str | None:
    """Return the SHA-256 of as much of a file as ipbox reads, or None if it cannot be opened."""
    try:
        with path.open("rb") as file:
            return hashlib.sha256(file.read(LARGEST_FILE_BYTES + 1)).hexdigest()
    except OSError:
        return None


def checked_screen(config: ScreenConfig) -> Screen:
    """List the config's folder, and check its published table. Raises InputError if either fails.

    Hidden files are passed over. So are folders within the folder, with a warning.
    """
    folder = Path(config.orbits).expanduser()
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        problem = f"cannot list this folder of orbit files ({error.strerror})"
        raise InputError(f"{folder}: {problem}") from None
    # A broken link counts as a file, so that it gets a row.
    files = {path: None for path in paths if os.path.isfile(path) or not os.path.exists(path)}
    if not files:
        raise InputError(f"{folder}: this folder has no files to screen")
    published = Path(config.published).expanduser() if config.published else None
    if published:
        read_risk_list(published)
    return Screen(
        name=config.name,
        folder=folder,
        until=config.until,
        as_of=config.as_of,
        published=published,
        checksums={path.name: content_checksum(path) for path in files},
        warnings=tuple(
            f"{printable(str(path))} is not a file, and is not screened"
            for path in paths
            if path not in files
        ),
    )


def load_screen(sources: Iterable[ConfigSource]) -> Screen:
    """Lay a screen's config files and settings over one another, and check the result."""
    layers = Layers()
    for source in sources:
        layers.add(source)
    with layers.blame():
        config = ScreenConfig.model_validate(layers.data)
    return checked_screen(config)


def new_config(study: Path, orbits: Path, until: int, published: Path | None, today: date) -> str:
    """Check what `ipbox init --screen` was given, and return the YAML text of the new config.

    A path within the `study`'s folder is written relative to it, so that the whole can be moved.
    """
    earliest, latest = EPHEMERIS_YEARS
    if not earliest <= until <= latest:
        raise InputError(f"--until is {until}; the ephemeris covers {earliest} to {latest}")
    given = {"orbits": orbits, "until": until, "published": published}
    checked_screen(ScreenConfig.model_validate(given))

    def quoted(path: Path) -> str:
        """Return a path as a JSON string, which YAML reads back unchanged."""
        path, home = Path(os.path.abspath(path)), os.path.abspath(study)
        if printable(str(path)) != str(path):
            raise InputError(f"{printable(str(path))}: a config cannot hold this path; rename it")
        path = path.relative_to(home) if path.is_relative_to(home) else path
        return json.dumps(str(path), ensure_ascii=False)

    table = quoted(published) if published else "null"
    return CONFIG.format(orbits=quoted(orbits), until=until, published=table, today=today)
