"""A release of Snakemake that lacks what ipbox uses of its inner workings."""

import io
import logging
import re
from types import SimpleNamespace

import pytest

from ipbox import IpboxError
from ipbox.run import internals
from ipbox.run.code import dependencies
from ipbox.run.internals import Internals, OneLinePerJob
from support import ROOT

BARE = Internals(SimpleNamespace())


@pytest.mark.parametrize(
    "call",
    [
        lambda: BARE.invocation({}),
        lambda: BARE.with_prefix("results"),
        BARE.runs_jobs,
        BARE.uses_conda,
        BARE.overlooking_option,
        lambda: BARE.is_tracked(ROOT),
    ],
)
def test_what_is_needed_stops_the_run_with_advice(call):
    with pytest.raises(IpboxError, match=r"has no workflow\.\w+.*pip install snakemake=="):
        call()


def test_what_serves_the_terminal_is_left_out():
    logger = logging.Logger("test")
    logger.addHandler(handler := logging.StreamHandler())
    handler.name = "DefaultStreamHandler"
    BARE.shorten_terminal(logger)
    assert not handler.filters
    assert not BARE.needed_rule("result_tables")
    assert OneLinePerJob(io.StringIO()).filter(logging.makeLogRecord({"event": "job_info"}))


def test_the_rules_leave_snakemakes_inner_workings_to_that_module():
    rules = "".join(
        path.read_text() for path in [ROOT / "Snakefile", *ROOT.glob("workflow/*/*.smk")]
    )
    assert set(re.findall(r"\bworkflow\.(\w+)", rules)) == {"snakefile"}
    assert f"snakemake=={internals.TESTED}" in (ROOT / "workflow/constraints.txt").read_text()


def test_each_job_that_propagates_has_the_extra_under_conda():
    rules = "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk"))
    jobs = re.findall(r'envs/(\w+)\.yaml.*?"\.\./(scripts/\w+\.py)"', rules, re.S)
    assert len(jobs) >= len(list(ROOT.glob("workflow/scripts/*.py")))
    for environment, script in jobs:
        modules = {path.name for path in dependencies(ROOT / "workflow" / script)}
        assert (environment == "orbit") == ("dynamics.py" in modules), script
