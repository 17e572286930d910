"""All that ipbox needs of Snakemake beyond its documented interface, in one place.

The documented interface does not say where a config came from, nor under which options a run was
started. ipbox needs the first to read names as they were typed, and the second to keep old results
from passing for new ones. Any release of Snakemake may rename these attributes. The run then stops
and names the missing one, since a guess could give the results of the wrong study.
"""

import copy
from collections.abc import Mapping
from importlib import import_module, metadata
from operator import attrgetter
from pathlib import Path
from typing import Any

from ipbox.errors import IpboxError
from ipbox.run.config_sources import Invocation

TESTED = "9.27.2"  # the release of Snakemake in workflow/constraints.txt


def _missing(name: str) -> IpboxError:
    """Return the error for something that the installed Snakemake lacks."""
    return IpboxError(
        f"Snakemake {metadata.version('snakemake')} has no {name}, which ipbox relies on; "
        f"install a newer ipbox, or the tested release with `pip install snakemake=={TESTED}`"
    )


def _imported(module: str, name: str) -> Any:
    """Import a name from one of Snakemake's modules, or raise IpboxError with advice."""
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError):
        raise _missing(f"{module}.{name}") from None


class Internals:
    """Questions about the current run, put to Snakemake's object `workflow`."""

    def __init__(self, workflow: object) -> None:
        self._workflow = workflow

    def _attribute(self, name: str) -> Any:
        """Return a dotted attribute of `workflow`, or raise IpboxError with advice."""
        try:
            return attrgetter(name)(self._workflow)
        except AttributeError:
            raise _missing(f"workflow.{name}") from None

    def invocation(self, config: Mapping[str, object]) -> Invocation:
        """Return what Snakemake has read into `config` so far, and from where.

        Snakemake lists the command line's config files first, and then those of `configfile:`
        lines. It applies them the other way round, and the command line's values last of all.
        """
        load = _imported("snakemake.common.configfile", "load_configfile")
        update = _imported("snakemake.utils", "update_config")
        of_command = list(self._attribute("config_settings.configfiles"))
        listed = map(Path, self._attribute("configfiles")[len(of_command) :])
        of_snakefile = [path.absolute() for path in listed if path.exists()]
        # These are the command line's files and its --config values, already merged.
        overrides = self._attribute("config_settings.overwrite_config")
        explained: dict[str, object] = {}
        for layer in [*map(load, of_snakefile), overrides]:
            update(explained, copy.deepcopy(layer))
        module = self._attribute("modifier.base_snakefile")  # None outside a module
        folder = Path(str(module)).parent if module else Path(self._attribute("basedir"))
        return Invocation(
            folder=folder.absolute(),
            is_module=module is not None,
            files=[*of_snakefile, *of_command],
            settings=self._attribute("config_settings.config_args") or [],
            explained=explained,
            config=config,
        )

    def is_main_process(self) -> bool:
        """Tell whether the user started this Snakemake, and not a cluster for one of its jobs."""
        return bool(self._attribute("is_main_process"))

    def plans_jobs(self) -> bool:
        """Tell whether this process is to run or list jobs, which --unlock, say, does not."""
        return self._attribute("executor_plugin") is not None and self.is_main_process()

    def is_dry_run(self) -> bool:
        """Tell whether the jobs are only to be listed."""
        return bool(self._attribute("dryrun"))

    def forces_all(self) -> bool:
        """Tell whether --forceall makes every job run again."""
        return bool(self._attribute("dag_settings.forceall"))

    def uses_conda(self) -> bool:
        """Tell whether each job gets an environment of its own, as under --sdm conda."""
        methods = self._attribute("deployment_settings.deployment_method")
        return any("conda" in str(method).lower() for method in methods)

    def require_shared_files(self) -> None:
        """Raise IpboxError if Snakemake was told to keep the files with a storage provider.

        The checkpoints and the manifest read the study's folder directly, so it must be a real one.
        """
        if provider := self._attribute("storage_settings.default_storage_provider"):
            raise IpboxError(
                f"--default-storage-provider {provider}: ipbox needs a file system that all its "
                "jobs share; run without that option, and copy results/ to the storage afterwards"
            )

    def overlooking_option(self) -> str | None:
        """Name the option, if any, under which a change of the config would rerun no job.

        A job's config is one of its `params`, so Snakemake sees a change only through that trigger.
        --touch marks files as up to date without running their jobs.
        """
        if self._attribute("touch"):
            return "--touch"
        triggers = {str(trigger).lower() for trigger in self._attribute("rerun_triggers")}
        if self.forces_all() or any("params" in trigger for trigger in triggers):
            return None
        return "--rerun-triggers without params"

    def has_record_of(self, path: Path) -> bool:
        """Tell whether .snakemake/ has a record of the job that made this file."""
        file = _imported("snakemake.io", "IOFile")(str(path))
        return bool(self._attribute("persistence.metadata")(file))
