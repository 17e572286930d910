# The checked scenario, and the frame that all rules share.
#
# Every rule has the same parts. Its `input` and `output` give each file a name. `limits` says what
# a cluster should reserve. `job` names its function in ipbox/jobs/, and the slice of the config
# that this function gets. The shell command RUN_JOB then hands all that to ipbox/run/job.py.

import copy
import itertools
import json
import math
import os
import shlex
import sys
from functools import cache
from pathlib import Path

# A checkout runs its own library, whatever is installed.
LIBRARY = Path(str(workflow.snakefile)).resolve().parents[1]
if (LIBRARY / "ipbox").is_dir():
    sys.path.insert(0, str(LIBRARY))
    search_path = filter(None, [sys.path[0], os.getenv("PYTHONPATH")])
    os.environ.update(PYTHONPATH=os.pathsep.join(search_path))

from ipbox import __version__
from ipbox.errors import InputError, IpboxError
from ipbox.inputs.orbit_file import require_extra
from ipbox.inputs.scenario import load
from ipbox.model.settings import (
    linear_place,
    model_error,
    sampling_slice,
    search_slice,
    sigmas_km,
    whole_target,
)
from ipbox.paper import published
from ipbox.results.records import fits_papers_model
from ipbox.run import manifest, terminal
from ipbox.run.code import code_checksum
from ipbox.run.config_sources import config_sources, refuse_repeated_flags
from ipbox.run.guard import refuse_stale_results
from ipbox.run.internals import Internals
from ipbox.search.records import MOST_ROWS
from ipbox.sources import PACKAGE
from ipbox.storage.files import read_record
from ipbox.storage.names import TOTAL, slug


def explained(function, *arguments):
    """Call a function. If it refuses, stop with its message, which a traceback would bury."""
    try:
        return function(*arguments)
    except IpboxError as error:
        logger.error(f"Error: {error}")
        sys.exit(1)


def refuse(message):
    """Raise the error that `explained` prints, also from within an expression."""
    raise InputError(message)


INTERNALS = Internals(workflow)
INVOCATION = explained(INTERNALS.invocation, config)
IS_MODULE = INVOCATION.is_module
USES_CONDA = explained(INTERNALS.uses_conda)
explained(INTERNALS.require_shared_files)
explained(refuse_repeated_flags, [] if IS_MODULE else sys.argv)

# The scenario as the config gives it. With an orbit file, `scenario()` in slices.smk completes it.
BASE = explained(lambda: load(config_sources(INVOCATION)))
if BASE.orbit and not USES_CONDA:
    explained(require_extra)

OUT = f"results/{slug(BASE.config.name)}"
IS_PAPER = published.is_paper(BASE.settings)
CASES = BASE.settings["cases"]
SAMPLING = BASE.config.sampling
SHARDS = [f"{shard:03d}" for shard in range(SAMPLING.shards)]
SCAN = {} if BASE.keyholes else BASE.config.keyholes.model_dump()
CHECKS = [f"{shard:03d}" for shard in range(min(SCAN.get("shards", 1), 4))]  # second estimates
LIKELIHOOD = [f"{OUT}/likelihood.json"] if BASE.settings.get("evidence", "none") != "none" else []
MOST_LEADING = BASE.config.search.keyholes  # so many keyholes get samples and IDEA; None is all
SCHEMES = ["uniform", "keyhole"]

# Rough costs, for the time limits that a cluster wants.
SAMPLE_SECONDS = 3e-6 * SAMPLING.points / SAMPLING.shards if SAMPLING.scheme == "keyhole" else 300
FRESH_SECONDS = 3e-6 * SAMPLING.fresh_points

# The JSON goes through a pipe, since a config with many keyholes is too long for an argument.
# -P keeps a user's files in the working folder from hiding modules of the same name.
RUN_JOB = (
    "printf '%s\\n' {params.config:q} {params.files:q}"
    " | {params.python:q} -P -m ipbox.run.job {log[0]:q}"
)
PYTHON = "python" if USES_CONDA else sys.executable
PLANNED_JOBS = set()  # the functions behind this run's targets, whether or not they must run

os.environ.update(IPBOX_PACKAGE=str(PACKAGE))  # for envs/ipbox.post-deploy.sh

# To start itself on a cluster, Snakemake writes Python's path into a shell command unquoted. That
# fails under "My Projects/", so such a Python is called by its name and found through PATH.
if shlex.quote(sys.executable) != sys.executable:
    python_folder, sys.executable = os.path.split(sys.executable)
    os.environ.update(PATH=os.pathsep.join([python_folder, os.getenv("PATH", "")]))

# Snakemake's report shows `config`. That of a module is its parent's, and is left alone.
if not IS_MODULE:
    config.clear()
    config.update(copy.deepcopy(BASE.settings), notes=published.notes(BASE.settings))
    config.update(versions=manifest.versions(), summary=f"{OUT}/summary.html")
CONFIG_AT_INCLUDE = copy.deepcopy(config)


wildcard_constraints:
    keyhole="[^/]+",
    case="[^/]+",
    shard=r"\d+",
    round=r"\d+",


def folder():
    """Return the study's folder. That is OUT, but behind the `prefix` of a module."""
    return Path(rules.scenario.output.record).parent


@cache
def check_run():
    """Refuse a run that could mix configs. Only while jobs are planned are its options known."""
    if not IS_MODULE and any(config.get(key) != CONFIG_AT_INCLUDE[key] for key in BASE.settings):
        refuse("the config changes after the include; move those lines above it")
    if INTERNALS.plans_jobs():
        refuse_stale_results(BASE, folder(), INTERNALS)
        if not IS_MODULE and not INTERNALS.is_dry_run():
            terminal.shorten(logger)


def as_json(value):
    """Return one line of JSON without "<", since Snakemake's report does not escape parameters."""
    return json.dumps(value).replace("<", "\\u003c")


def job(function, **config_slice):
    """Return the `params` of a rule whose work is done by `function`, such as "bounds.sample".

    Each value of the slice may be a function of the wildcards. The job reruns when its `config`
    changes, which holds that slice and a checksum of the job's code. Snakemake does not track
    parameters that take the `input` or the `output`, so moving a study or Python reruns nothing.
    """

    def config_of(wildcards):
        explained(check_run)
        PLANNED_JOBS.add(function)
        values = {
            key: value(wildcards) if callable(value) else value
            for key, value in config_slice.items()
        }
        return as_json(values | {"code": code_checksum(function)})

    def files_of(wildcards, input, output):
        inputs, outputs = (
            {name: [paths] if isinstance(paths, str) else paths for name, paths in files.items()}
            for files in (input, output)
        )
        place = {"function": function, "study": str(folder()), "wildcards": dict(wildcards.items())}
        return as_json(place | {"inputs": inputs, "outputs": outputs})

    return {"config": config_of, "files": files_of, "python": lambda wildcards, output: PYTHON}


def limits(memory_mb=300, seconds=5):
    """Return the `resources` of a job that needs about this much on the machine of our benchmarks.

    On a cluster, two Snakemake processes share the job's memory, and a node may be ten times slower.
    """
    return {"mem_mb": memory_mb + 300, "runtime": 5 + int(10 * seconds / 60)}


def search_seconds():
    """Return roughly the longest that IDEA takes: 2 ns for each row, member and mix of kernels."""
    variables = BASE.settings["variables"].values()
    mixes = math.prod(len(entry.get("kernels", [entry])) for entry in variables)
    members = 2 * BASE.config.search.runs * BASE.config.search.evaluations
    return 2e-9 * min(SAMPLING.points, MOST_ROWS) * members * mixes


def table(name):
    """Return the path of a CSV table."""
    return f"{OUT}/tables/{name}.csv"


def findings(name):
    """Return the path of the typed records behind a table."""
    return f"{OUT}/findings/{name}.json"


def reported(path, category, caption, label):
    """Mark an output for Snakemake's report. `caption` names a file in workflow/report/."""
    return report(
        path, category=category, caption=f"../report/{caption}.rst", labels={"item": label}
    )


def reported_table(name):
    """Return the path of a CSV table that is in the report, with the caption of the same name."""
    return reported(table(name), "Data", name, f"{name}.csv")


def figure(name, label):
    """Return the paths of a figure's PDF and of its PNG, which is in the report."""
    png = reported(f"{OUT}/figures/{name}.png", "Figures", name, label)
    return [f"{OUT}/figures/{name}.pdf", png]


def print_sources():
    """Say which study this is, and what is doubtful in its config."""
    if INTERNALS.is_main_process():
        logger.info(terminal.opening_words(BASE, folder()))
        for warning in BASE.warnings:
            logger.warning(f"Warning: {warning}")


def print_results():
    """Print the answer, if this run's targets include the table of results."""
    if "tables.result_tables" in PLANNED_JOBS:
        print(terminal.closing_words(scenario(), folder(), PLANNED_JOBS), flush=True)
