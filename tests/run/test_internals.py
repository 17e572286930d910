"""A release of Snakemake that lacks what ipbox uses of its inner workings."""

import io
import logging
import re
from types import SimpleNamespace

import pytest

from ipbox import IpboxError
from ipbox.run import internals
from ipbox.run.internals import Internals
from ipbox.run.terminal import OneLinePerJob
from support import ROOT

BARE = Internals(SimpleNamespace())


@pytest.mark.parametrize(
    "call",
    [
        lambda: BARE.invocation({}),
        BARE.plans_jobs,
        BARE.uses_conda,
        BARE.require_shared_files,
        BARE.overlooking_option,
        lambda: BARE.has_record_of(ROOT),
    ],
)
def test_what_is_needed_stops_the_run_with_advice(call):
    with pytest.raises(IpboxError, match=r"has no workflow\.\w+.*pip install snakemake=="):
        call()


def test_a_log_record_of_another_form_reaches_the_terminal():
    assert OneLinePerJob(io.StringIO()).filter(logging.makeLogRecord({"event": "job_info"}))


def test_the_rules_leave_snakemakes_inner_workings_to_that_module():
    rules = "".join(
        path.read_text() for path in [ROOT / "Snakefile", *ROOT.glob("workflow/*/*.smk")]
    )
    assert set(re.findall(r"\bworkflow\.(\w+)", rules)) == {"snakefile"}
    assert f"snakemake=={internals.TESTED}" in (ROOT / "workflow/constraints.txt").read_text()


def test_a_storage_provider_is_refused_with_its_reason():
    settings = SimpleNamespace(default_storage_provider="s3")
    with pytest.raises(IpboxError, match="provider s3: ipbox needs a file system"):
        Internals(SimpleNamespace(storage_settings=settings)).require_shared_files()
