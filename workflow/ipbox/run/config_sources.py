"""Where a run's config comes from. docs/configuration.md states the rule.

Snakemake's `config` decides. But it has lost the text of names and the lines of keys, so the files
behind it are read again, and only what they do not explain is taken from the mapping itself.
"""

import filecmp
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ipbox.errors import InputError
from ipbox.inputs.layers import Source
from ipbox.sources import DEFAULT_CONFIG, study_folder

FLAGS = {"--config": "--config", "-C": "--config", "--configfile": "--configfile"}


@dataclass(frozen=True)
class Invocation:
    """What Snakemake knows when it reads our Snakefile."""

    snakefile: Path  # the one that was run, or the module's
    is_module: bool
    files: Sequence[Path]  # of `configfile:` lines, and then of the command line
    settings: Sequence[str]  # of --config
    explained: Mapping[str, object]  # what those make together, as Snakemake reads them
    config: Mapping[str, object]


def refuse_repeated_flags(arguments: Sequence[str]) -> None:
    """Snakemake keeps only the last of each, also for the jobs that it sends to a cluster."""
    words = [word.partition("=")[0] for word in arguments]
    flags = [FLAGS.get("--configfile" if w.startswith("--configf") else w) for w in words]
    for flag, values in [("--config", "a=1 b=2"), ("--configfile", "a.yaml b.yaml")]:
        if flags.count(flag) > 1:
            raise InputError(
                f"{flag} is given twice, and Snakemake would keep only the last; "
                f"put all values after one flag, as in {flag} {values}"
            )


def _base(run: Invocation) -> Path:
    """The study's own config/config.yaml, or else the packaged one."""
    home = run.snakefile.parent
    home = home.parent if home.name == "workflow" else home
    folders = [] if run.is_module else [Path.cwd()]
    if home.resolve() != study_folder().resolve():
        folders.append(home)
    own = [folder / DEFAULT_CONFIG for folder in folders if (folder / DEFAULT_CONFIG).is_file()]
    named = [path for path in own if any(path.samefile(file) for file in run.files)]
    if len(own) > 1 and not named and not filecmp.cmp(own[0], own[1], shallow=False):
        raise InputError(
            f"both {own[0]} and {own[1]} could be this study's config; name one with --configfile"
        )
    return [*named, *own[::-1], study_folder() / DEFAULT_CONFIG][0]


def _unexplained(config: object, explained: object) -> object:
    """The part of `config` that is new. KeyError if it lacks something that the files have."""
    if not (isinstance(config, Mapping) and isinstance(explained, Mapping)):
        return config
    if lost := explained.keys() - config.keys():
        raise KeyError(lost)
    return {
        key: _unexplained(value, explained.get(key))
        for key, value in config.items()
        if key not in explained or value != explained[key]
    }


def sources(run: Invocation) -> list[Source]:
    """What is laid over one another, from the first to the last."""
    layers: list[Source] = [*run.files, *run.settings]
    try:
        rest = _unexplained(run.config, run.explained)
    except KeyError:  # a module's config, which is not made of its parent's files
        layers, rest = [], run.config
    base, here = _base(run), Path.cwd()
    if layers and isinstance(layers[0], Path) and layers[0].samefile(base):
        del layers[0]
    layers = [base, *layers, *([rest] if rest and isinstance(rest, Mapping) else [])]
    return [
        s.relative_to(here) if isinstance(s, Path) and s.is_relative_to(here) else s for s in layers
    ]
