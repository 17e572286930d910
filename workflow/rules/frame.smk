# The frame that all rules share, those of a study and those of a screen.
#
# Every rule has the same parts. Its `input` and `output` give each file a name. `limits` says what
# a cluster should reserve. `job` names its function in ipbox/jobs/, and the slice of the config
# that this function gets. The shell command RUN_JOB then hands all that to ipbox/run/job.py.
#
# The file that includes this one defines OUT and `folder()`, which say where the results go, and
# `check_run()`, which may refuse the run while its jobs are planned.

import json
import os
import shlex
import sys
from pathlib import Path

# A checkout runs its own library, whatever is installed.
LIBRARY = Path(str(workflow.snakefile)).resolve().parents[1]
if (LIBRARY / "ipbox").is_dir():
    sys.path.insert(0, str(LIBRARY))
    search_path = filter(None, [sys.path[0], os.getenv("PYTHONPATH")])
    os.environ.update(PYTHONPATH=os.pathsep.join(search_path))

from ipbox import __version__
from ipbox.errors import InputError, IpboxError
from ipbox.run.code import code_checksum
from ipbox.run.config_sources import refuse_repeated_flags
from ipbox.run.internals import Internals
from ipbox.sources import PACKAGE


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


def as_json(value):
    """Return one line of JSON without "<", since Snakemake's report does not escape parameters."""
    return json.dumps(value).replace("<", "\\u003c")


def job(function, users_files=None, **config_slice):
    """Return the `params` of a rule whose work is done by `function`, such as "bounds.sample".

    Each value of the slice may be a function of the wildcards. The job reruns when its `config`
    changes, which holds that slice and a checksum of the job's code. Snakemake does not track
    parameters that take the `input` or the `output`, so moving a study or Python reruns nothing.

    `users_files` is a function of the wildcards that gives further inputs, as lists of paths by
    name. Snakemake never sees those, and so cannot take a brace in a file's name for a wildcard.
    Their checksums belong in the slice.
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
        inputs |= users_files(wildcards) if users_files else {}
        place = {"function": function, "study": str(folder()), "wildcards": dict(wildcards.items())}
        return as_json(place | {"inputs": inputs, "outputs": outputs})

    return {"config": config_of, "files": files_of, "python": lambda wildcards, output: PYTHON}


def limits(memory_mb=300, seconds=5):
    """Return the `resources` of a job that needs about this much on the machine of our benchmarks.

    On a cluster, two Snakemake processes share the job's memory, and a node may be ten times slower.
    """
    return {"mem_mb": memory_mb + 300, "runtime": 5 + int(10 * seconds / 60)}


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
