"""What surrounds every rule's script: its log, checks of its inputs, and its manifest entries.

The family that a job works on.

The records from which a job makes the result tables.
"""

import ctypes
import gc
import logging
import re
import resource
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ipbox.errors import IpboxError, StoredFileError
from ipbox.model.family import Model
from ipbox.results.records import BoundsRecord, CeilingRecord, ReferenceRecord
from ipbox.run import manifest
from ipbox.search.records import LikelihoodRecord
from ipbox.storage.files import read_record
from ipbox.storage.progress import log

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def _checked_inputs(
    study: Path, paths: Iterable[Path], config: dict[str, object]
) -> dict[str, str]:
    checksums = {}
    for path in (path for path in paths if path.is_relative_to(study)):
        try:
            if path.suffix == ".parquet":
                from ipbox.sampling.shards import check_shard

                check_shard(path, config)
            checksums[path.relative_to(study).as_posix()] = manifest.check(study, path)["sha256"]
        except StoredFileError as error:
            raise StoredFileError(f"{error}. Delete it and run again to have it remade.") from None
    return checksums


def peak_memory_mb() -> float:
    """This program's own. On Linux, `ru_maxrss` may still be that of the one that started it."""
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text("latin-1"))):
        return int(found[1]) / 2**10
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def _keep_freed_memory() -> None:
    """Else glibc hands each large array back to the system, and faults its pages in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_MMAP_THRESHOLD, 2**25)
        mallopt(M_TRIM_THRESHOLD, 2**26)


@contextmanager
def job(rule: Any) -> Iterator[Path]:
    """Run a script's body, given Snakemake's description of the job. Yields the study's folder."""
    gc.freeze()  # collecting the imported modules at exit would take a tenth of a short job
    _keep_freed_memory()
    config = dict(rule.params.items())
    study, config["code"] = Path(config["job"]["folder"]), config.pop("job")["code"]
    terminal, name = logging.StreamHandler(), "/".join([rule.rule, *rule.wildcards])
    terminal.setLevel(logging.WARNING)
    terminal.setFormatter(logging.Formatter(name.replace("%", "%%") + ": %(message)s"))
    logging.basicConfig(
        filename=rule.log[0], filemode="w", format="%(asctime)s %(message)s", encoding="utf-8"
    )
    logging.captureWarnings(True)
    log.addHandler(terminal)
    log.setLevel(logging.INFO)
    try:
        log.info("started")
        inputs = _checked_inputs(study, map(Path, rule.input), config)
        yield study
        manifest.enter(study, map(Path, rule.output), inputs, config)
        log.info("wrote %s", ", ".join(rule.output))
        log.info("peak memory %d MB", peak_memory_mb())
    except (IpboxError, OSError) as error:
        log.error("error: %s", error)
        sys.exit(1)
    except Exception:
        log.info("failed", exc_info=True)
        raise


def family_of(rule: Any) -> Model:
    """From the job's `model`, any `case` or `fixed`, and under evidence its `likelihood`."""
    family = Model.from_config(rule.params.model)
    for path in rule.input.likelihood:
        record: LikelihoodRecord = read_record(path)
        family = family.given(record["greatest"])
    return family.fix(rule.params.get("case", rule.params).get("fixed", []))


def records_of(rule: Any) -> tuple[list[ReferenceRecord], list[BoundsRecord], list[CeilingRecord]]:
    """Those of the leading keyholes' own jobs, and then the survey's of all other keyholes."""
    surveys = [read_record(path) for path in rule.input.surveys]

    def of_kind(kind: str) -> list[Any]:
        own = [read_record(path) for path in rule.input[kind]]
        leading = {record["keyhole"] for record in own}
        return own + [r for part in surveys for r in part[kind] if r["keyhole"] not in leading]

    return of_kind("references"), of_kind("bounds"), of_kind("ceilings")
