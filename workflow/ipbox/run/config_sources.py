"""Find the files and settings from which a run's config is made, in the order in which they apply.

Snakemake's mapping `config` decides what is run. But YAML has turned a name such as 2068.10 into a
number there, and an error could not say in which file and line a key stands. So the files behind
the mapping are read again, and only what they do not explain is taken from the mapping itself.
docs/configuration.md states the rule for users.
"""

import filecmp
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ipbox.errors import InputError
from ipbox.inputs.layers import ConfigSource
from ipbox.sources import DEFAULT_CONFIG, study_folder


@dataclass(frozen=True)
class Invocation:
    """What Snakemake knows at the moment when it reads our Snakefile."""

    folder: Path  # of the Snakefile that was run; in a module, of the module's Snakefile
    is_module: bool  # whether another workflow uses ipbox through Snakemake's `module`
    files: Sequence[Path]  # of `configfile:` lines, and then of the command line
    settings: Sequence[str]  # of --config, as typed
    explained: Mapping[str, object]  # the config that `files` and `settings` alone would make
    config: Mapping[str, object]  # the actual one, which a Snakefile's code may have changed


def refuse_repeated_flags(arguments: Sequence[str]) -> None:
    """Raise InputError if the command line has --config or --configfile twice.

    Snakemake would silently keep only the last, also for the jobs that it sends to a cluster.
    """
    flags = [argument.partition("=")[0] for argument in arguments]
    # The prefix also matches --configfiles, and the abbreviations that Snakemake accepts.
    uses = [
        ("--config", "a=1 b=2", sum(flag in ("--config", "-C") for flag in flags)),
        ("--configfile", "a.yaml b.yaml", sum(flag.startswith("--configf") for flag in flags)),
    ]
    for flag, example, count in uses:
        if count > 1:
            raise InputError(
                f"{flag} is given twice, and Snakemake would keep only the last; "
                f"put all values after one flag, as in {flag} {example}"
            )


def _base_config(run: Invocation) -> Path:
    """Return the file over which all others are laid: the study's config/config.yaml, or ipbox's.

    A study's config lies in the working folder or beside its Snakefile. If both have one and they
    differ, the user must name one, or else this raises InputError. A Snakemake module ignores the
    working folder, which belongs to the workflow that uses it.
    """
    home = run.folder.parent if run.folder.name == "workflow" else run.folder
    folders = [] if run.is_module else [Path.cwd()]
    if home.resolve() != study_folder().resolve():
        folders.append(home)
    candidates = [path for folder in folders if (path := folder / DEFAULT_CONFIG).is_file()]
    for path in candidates:
        if any(path.samefile(named) for named in run.files):
            return path
    if len(candidates) > 1 and not filecmp.cmp(candidates[0], candidates[1], shallow=False):
        raise InputError(
            f"both {candidates[0]} and {candidates[1]} could be this study's config; "
            "name one with --configfile"
        )
    return candidates[-1] if candidates else study_folder() / DEFAULT_CONFIG


def _unexplained(config: object, explained: object) -> object:
    """Return the part of a nested `config` that `explained` lacks, or has with another value.

    `explained` is what the config files and --config make, so that part was set by Python code in a
    Snakefile. Raises KeyError if `explained` has a key that `config` lacks, since `config` cannot
    then have been made from it.
    """
    if not (isinstance(config, Mapping) and isinstance(explained, Mapping)):
        return config
    if lost := explained.keys() - config.keys():
        raise KeyError(lost)
    return {
        key: _unexplained(value, explained.get(key))
        for key, value in config.items()
        if key not in explained or value != explained[key]
    }


def config_sources(run: Invocation) -> list[ConfigSource]:
    """Return the files, settings and mappings that make the config. Later ones override earlier.

    Paths within the working folder are made relative, since messages show them.
    """
    overlays: list[ConfigSource] = [*run.files, *run.settings]
    try:
        from_python = _unexplained(run.config, run.explained)
    except KeyError:  # a module's config, which is not made of its parent's files
        overlays, from_python = [], run.config
    base = _base_config(run)
    if overlays and isinstance(overlays[0], Path) and overlays[0].samefile(base):
        del overlays[0]  # it is the first layer anyway
    if from_python and isinstance(from_python, Mapping):
        overlays.append(from_python)
    here = Path.cwd()
    return [
        source.relative_to(here)
        if isinstance(source, Path) and source.is_relative_to(here)
        else source
        for source in [base, *overlays]
    ]
