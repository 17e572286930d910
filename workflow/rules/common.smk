# The checked scenario, and what all rules share.

import copy
import itertools
import math
import os
import sys
from functools import cache
from pathlib import Path

# A checkout runs its own library, whatever is installed.
LIBRARY = Path(str(workflow.snakefile)).resolve().parents[1]
if (LIBRARY / "ipbox").is_dir():
    sys.path.insert(0, str(LIBRARY))
    search_path = filter(None, [sys.path[0], os.getenv("PYTHONPATH")])
    os.environ.update(PYTHONPATH=os.pathsep.join(search_path))

from ipbox.errors import InputError
from ipbox.errors import IpboxError
from ipbox.inputs.orbit_file import require_extra
from ipbox.sources import PACKAGE
from ipbox.inputs.scenario import load
from ipbox.model.settings import linear_place
from ipbox.model.settings import model_error
from ipbox.model.settings import sampling_slice
from ipbox.model.settings import search_slice
from ipbox.model.settings import sigmas_km
from ipbox.model.settings import whole_target
from ipbox.paper import published
from ipbox.run import start as guard
from ipbox.run import start as launch
from ipbox.run import manifest
from ipbox.run import config_sources as sources
from ipbox.run.code import backdate
from ipbox.run.code import code_checksum
from ipbox.run.internals import Internals
from ipbox.storage.files import read_record
from ipbox.storage.names import TOTAL
from ipbox.storage.names import slug


def explained(function, *arguments):
    try:
        return function(*arguments)
    except IpboxError as error:
        # Snakemake would bury the message in a traceback.
        logger.error(f"Error: {error}")
        sys.exit(1)


def refuse(message):
    raise InputError(message)


INTERNALS = Internals(workflow)
INVOCATION = explained(INTERNALS.invocation, config)
IS_MODULE = INVOCATION.is_module
explained(sources.refuse_repeated_flags, [] if IS_MODULE else sys.argv)
BASE = explained(lambda: load(sources.sources(INVOCATION)))
if BASE.orbit and not explained(INTERNALS.uses_conda):
    explained(require_extra)
OUT = f"results/{slug(BASE.config.name)}"
FOLDER = explained(INTERNALS.with_prefix, OUT)
IS_PAPER = published.is_paper(BASE.settings)
SAMPLING = BASE.config.sampling
SHARDS = [f"{shard:03d}" for shard in range(SAMPLING.shards)]
SCAN = {} if BASE.keyholes else BASE.config.keyholes.model_dump()
CHECKS = [f"{shard:03d}" for shard in range(min(SCAN.get("shards", 1), 4))]
LIKELIHOOD = [f"{OUT}/likelihood.json"] if BASE.settings.get("evidence", "none") != "none" else []
MOST_LEADING, MOST_BATCHES = BASE.config.search.keyholes, 4
SHARDS_PER_ROUND = 1000  # of the scan, at most; the second round's begin at this number
SCHEMES = ["uniform", "keyhole"]

# Rough costs, for the time limits that a cluster wants.
SAMPLE_SECONDS = 3e-6 * SAMPLING.points / SAMPLING.shards if SAMPLING.scheme == "keyhole" else 300
FRESH_SECONDS = 3e-6 * SAMPLING.fresh_points

launch.reach_python_by_name()
os.environ.update(IPBOX_PACKAGE=str(PACKAGE))  # for envs/ipbox.post-deploy.sh
if INTERNALS.is_main_process():
    logger.info(launch.opening_words(BASE, FOLDER))
    for warning in BASE.warnings:
        logger.warning(f"Warning: {warning}")

if not IS_MODULE:  # whose config and report are its parent's
    config.clear()
    config.update(copy.deepcopy(BASE.settings), notes=published.notes(BASE.settings))
    config.update(versions=manifest.versions(), summary=f"{OUT}/summary.html")
SEEN = copy.deepcopy(config)


wildcard_constraints:
    keyhole="[^/]+",
    case="[^/]+",
    shard=r"\d+",
    round=r"\d+",


@cache
def start():
    """Once, while the jobs are planned: only then is it known what this run is to do."""
    if not IS_MODULE and any(config.get(key) != SEEN.get(key) for key in BASE.settings):
        refuse("the config changes after the include; move those lines above it")
    if not INTERNALS.runs_jobs():
        return
    if option := INTERNALS.overlooking_option():
        guard.refuse_overlooked(BASE, FOLDER, option)
    elif not INTERNALS.forces_all():
        guard.refuse_unnoticed(BASE, FOLDER, INTERNALS.is_tracked)
    if not IS_MODULE:
        INTERNALS.shorten_terminal(logger)


def job_of(script):
    """The parameter that every script gets: the study's folder, and a checksum of its code."""
    path = LIBRARY / "scripts" / f"{script}.py"
    backdate(path)

    def job(wildcards):
        explained(start)
        return {"folder": str(FOLDER), "code": code_checksum(path)}

    return job


def memory(job_mb):
    """On a cluster, two Snakemake processes share each job's memory."""
    return job_mb + 300


def minutes(seconds):
    """A time limit with room for a machine ten times slower than the one in docs/performance.md."""
    return 5 + int(10 * seconds / 60)


def table(name):
    return f"{OUT}/tables/{name}.csv"


def findings(name):
    """The typed records behind a table."""
    return f"{OUT}/findings/{name}.json"


def reported(path, category, caption, label):
    return report(
        path, category=category, caption=f"../report/{caption}.rst", labels={"item": label}
    )


def figure(name, label):
    png = reported(f"{OUT}/figures/{name}.png", "Figures", name, label)
    return [f"{OUT}/figures/{name}.pdf", png]


def print_results():
    has_both = INTERNALS.needed_rule("assumptions_table")
    if has_both or INTERNALS.needed_rule("result_tables"):
        whole = INTERNALS.needed_rule("summary")
        made = ["summary.html", "tables", "figures"] if whole else ["tables"]
        print(launch.closing_words(study(), FOLDER, made, has_both), flush=True)
