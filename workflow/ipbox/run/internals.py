"""One line for each job on the terminal. Snakemake's own log file keeps all the detail.

All that ipbox needs of Snakemake beyond its documented interface, in one place.

Any release of Snakemake may change these. What is only for the terminal is then left out. What
decides which study is run, or keeps old results from passing for new ones, stops the run instead.
"""

import copy
import logging
from collections.abc import Mapping
from importlib import import_module, metadata
from operator import attrgetter
from pathlib import Path
from typing import Any, TextIO

from ipbox.errors import IpboxError
from ipbox.run.config_sources import Invocation

DETAIL = ("job_info", "group_info", "job_started", "run_info", "resources_info", "workflow_started")
CHATTER = (
    "Select jobs",
    "Using shell",
    "Assuming unrestricted",
    "host:",
    "Building DAG",
    "Updating checkpoint",
    "Activating conda",
    "Conda environments: ignored",
)


class OneLinePerJob(logging.Filter):
    """For the handler that writes to the terminal. Warnings and errors pass."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream, self._last = stream, ""
        self._names: dict[int, str] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        try:
            return self._passes(record)
        except AttributeError:  # a release of Snakemake whose records differ
            return True

    def _passes(self, record: Any) -> bool:
        event = str(getattr(record, "event", "")).rpartition(".")[2].lower()
        if event == "job_info":
            self._names[record.jobid] = " ".join([record.rule_name, *record.wildcards.values()])
        elif event == "job_finished":
            self._last = self._names.get(record.job_id, "")
        elif event == "progress":
            print(f"[{record.done}/{record.total}] {self._last}", file=self._stream, flush=True)
        elif record.levelno > logging.INFO:
            return True
        return event not in (*DETAIL, "job_finished", "progress") and not str(
            record.msg
        ).startswith(CHATTER)


TESTED = "9.27.2"


def _missing(name: str) -> IpboxError:
    return IpboxError(
        f"Snakemake {metadata.version('snakemake')} has no {name}, which ipbox relies on; "
        f"install a newer ipbox, or the tested release with `pip install snakemake=={TESTED}`"
    )


def _imported(module: str, name: str) -> Any:
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError):
        raise _missing(f"{module}.{name}") from None


class Internals:
    """Questions about a run, put to Snakemake's object `workflow`."""

    def __init__(self, workflow: object) -> None:
        self._workflow = workflow

    def _needed(self, name: str) -> Any:
        try:
            return attrgetter(name)(self._workflow)
        except AttributeError:
            raise _missing(f"workflow.{name}") from None

    def _optional(self, name: str, default: object) -> Any:
        try:
            return attrgetter(name)(self._workflow)
        except AttributeError:
            return default

    def invocation(self, config: Mapping[str, object]) -> Invocation:
        """What Snakemake has read so far, and from where."""
        load = _imported("snakemake.common.configfile", "load_configfile")
        update = _imported("snakemake.utils", "update_config")
        given = list(self._needed("config_settings.configfiles"))
        own = [Path(path).absolute() for path in self._needed("configfiles")[len(given) :]]
        own = [path for path in own if path.exists()]
        known: dict[str, object] = {}
        for layer in [*map(load, own), self._needed("config_settings.overwrite_config")]:
            update(known, copy.deepcopy(layer))
        snakefile = self._needed("modifier.base_snakefile") or self._needed("main_snakefile")
        is_module = not self._needed("modifier.is_main_snakefile")()
        settings = self._needed("config_settings.config_args") or []
        path = Path(str(snakefile)).absolute()
        return Invocation(path, is_module, [*own, *given], settings, known, config)

    def with_prefix(self, path: str) -> Path:
        """That of a module, if this is one."""
        return Path(self._needed("modifier.modify_path")(path))

    def is_main_process(self) -> bool:
        return bool(self._needed("is_main_process"))

    def runs_jobs(self) -> bool:
        """Not under --unlock, --summary and the like, nor inside a job."""
        return self._needed("executor_plugin") is not None and self.is_main_process()

    def forces_all(self) -> bool:
        return bool(self._needed("dag_settings.forceall"))

    def uses_conda(self) -> bool:
        """Whether each job gets an environment of its own, under --sdm conda."""
        methods = self._needed("deployment_settings.deployment_method")
        return any("conda" in str(method).lower() for method in methods)

    def overlooking_option(self) -> str | None:
        """One under which Snakemake would not rerun a job whose config has changed."""
        if self._needed("touch"):
            return "--touch"
        triggers = {str(trigger).lower() for trigger in self._needed("rerun_triggers")}
        if self.forces_all() or any("params" in trigger for trigger in triggers):
            return None
        return "--rerun-triggers without params"

    def is_tracked(self, path: Path) -> bool:
        """Whether .snakemake/ has a record of the job that made this file."""
        file = _imported("snakemake.io", "IOFile")(str(path))
        return bool(self._needed("persistence.metadata")(file))

    def needed_rule(self, name: str) -> bool:
        """Whether this run's targets depend on that rule."""
        return any(getattr(job, "name", None) == name for job in self._optional("dag.jobs", ()))

    def shorten_terminal(self, logger: logging.Logger) -> None:
        if self._optional("dryrun", True) or self._optional("output_settings.verbose", True):
            return
        for handler in getattr(logger, "handlers", ()):
            if handler.name == "DefaultStreamHandler" and isinstance(
                handler, logging.StreamHandler
            ):
                handler.addFilter(OneLinePerJob(handler.stream))
