"""The frame around every job: its log, the check of its inputs, and its manifest entries.

Each rule's shell command runs this module, and pipes two lines of JSON into it: the job's config,
and its files. `snakemake --printshellcmds` shows that command, so one job can be repeated by hand
under a debugger or a profiler.

The rules use `shell:` and not `script:` for two reasons. A script would import Snakemake, which
takes longer than the work of many jobs. And Snakemake reruns a script whenever its date changes,
so that a new install of the same code would repeat every scan.
"""

import ctypes
import gc
import json
import logging
import re
import resource
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from ipbox.errors import IpboxError, StoredFileError
from ipbox.run import manifest
from ipbox.storage.files import read_record, write_record
from ipbox.storage.progress import log

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # options of glibc's mallopt, from malloc.h


@dataclass(frozen=True)
class Job:
    """One job of a rule. Its files go by the names that the rule gives them."""

    study: Path  # the folder results/NAME
    config: Mapping[str, Any]  # the slice of the scenario on which this job depends
    wildcards: Mapping[str, str]
    inputs: Mapping[str, Sequence[Path]]  # a name may stand for any number of files
    outputs: Mapping[str, Sequence[Path]]

    def input(self, name: str) -> Path:
        """Return the path of an input that is exactly one file."""
        (path,) = self.inputs[name]
        return path

    def output(self, name: str) -> Path:
        """Return the path of an output that is exactly one file."""
        (path,) = self.outputs[name]
        return path

    def read(self, name: str) -> Any:
        """Return the JSON record in an input that is exactly one file."""
        return read_record(self.input(name))

    def read_all(self, name: str) -> list[Any]:
        """Return the JSON record in each file of an input."""
        return [read_record(path) for path in self.inputs[name]]

    def gather(self, name: str, *, key: str) -> list[Any]:
        """Read every record of the input `name`, and join the lists that they have under `key`."""
        return [item for record in self.read_all(name) for item in record[key]]

    def write(self, name: str, record: Mapping[str, object]) -> None:
        """Store a record as JSON in an output."""
        write_record(self.output(name), record)


def checked_inputs(job: Job) -> dict[str, str]:
    """Return the checksum of each input that another job wrote, by its path within the study.

    Raises StoredFileError if a file is not as that job left it, or if a shard was drawn under
    other settings than this job's. The user's own files, such as the orbit's, are not checked.
    """
    checksums = {}
    for path in (path for paths in job.inputs.values() for path in paths):
        if not path.is_relative_to(job.study):
            continue
        try:
            if path.suffix == ".parquet":
                from ipbox.sampling.shards import check_shard  # most jobs need no pyarrow

                check_shard(path, job.config)
            entry = manifest.checked_entry(job.study, path)
        except StoredFileError as error:
            raise StoredFileError(f"{error}. Delete it and run again to have it remade.") from None
        checksums[path.relative_to(job.study).as_posix()] = entry["sha256"]
    return checksums


def peak_memory_mb() -> float:
    """Return the most memory that this process has held, in MB.

    On Linux, `ru_maxrss` can be inherited from the parent process, so /proc is asked first.
    """
    status = Path("/proc/self/status")
    if status.exists() and (match := re.search(r"VmHWM:\s*(\d+)", status.read_text("latin-1"))):
        return int(match[1]) / 2**10
    units_per_mb = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / units_per_mb


def _keep_freed_memory() -> None:
    """Tell glibc to reuse freed memory, which makes work on large temporary arrays faster.

    By default it hands each such array back to the system, and must then fault its pages in again.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_MMAP_THRESHOLD, 2**25)  # arrays below 32 MB come from the heap
        mallopt(M_TRIM_THRESHOLD, 2**26)  # and the heap may keep 64 MB of free memory


def _start_log(path: str, label: str) -> None:
    """Send all messages to the job's log, and its warnings also to the terminal, behind `label`."""
    logging.basicConfig(
        filename=path, filemode="w", format="%(asctime)s %(message)s", encoding="utf-8"
    )
    logging.captureWarnings(True)
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    terminal.setFormatter(logging.Formatter(label.replace("%", "%%") + ": %(message)s"))
    log.addHandler(terminal)
    log.setLevel(logging.INFO)


def run(work: Callable[[Job], None], job: Job) -> None:
    """Check the job's inputs, do its `work`, and enter its outputs in the manifest."""
    log.info("started")
    input_checksums = checked_inputs(job)
    work(job)
    outputs = [path for paths in job.outputs.values() for path in paths]
    manifest.enter(job.study, outputs, input_checksums, job.config)
    log.info("wrote %s", ", ".join(map(str, outputs)))
    log.info("peak memory %d MB", peak_memory_mb())


def main(log_path: str) -> int:
    """Run the job that standard input describes, and return the process's exit status.

    The input is two lines of JSON: the job's config, and then its function's name and its files.
    An IpboxError or an OSError explains itself, and reaches the terminal as one line. Any other
    error is a bug, and keeps its traceback.
    """
    config, files = map(json.loads, sys.stdin)
    inputs, outputs = (
        {name: [Path(path) for path in paths] for name, paths in files[kind].items()}
        for kind in ("inputs", "outputs")
    )
    job = Job(Path(files["study"]), config, files["wildcards"], inputs, outputs)
    module, function = files["function"].split(".")
    _keep_freed_memory()
    _start_log(log_path, "/".join([function, *job.wildcards.values()]))
    try:
        run(getattr(import_module(f"ipbox.jobs.{module}"), function), job)
    except (IpboxError, OSError) as error:
        log.error("error: %s", error)
        return 1
    except Exception:
        log.info("failed", exc_info=True)
        raise
    gc.freeze()  # collecting the imported modules at exit would take a tenth of a short job
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
