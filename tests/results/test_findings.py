"""Findings come back from their files as they went in, and reading them is cheap."""

import subprocess
import sys

import numpy as np
import pytest

from ipbox.errors import StoredFileError
from ipbox.model.settings import Verdict
from ipbox.results.findings import (
    Bounds,
    Estimate,
    Gap,
    Place,
    Result,
    Status,
    read_findings,
    write_findings,
)
from ipbox.storage.files import write_record

STORED = {"keyhole": "k", "case": "free", "place": {"position_km": 1, "width_m": 2}, "bounds": None}


def test_a_finding_keeps_its_values_and_types(tmp_path):
    estimate = Estimate(np.float64(1e-3), 1e-6, Status.CONFIRMED, np.int64(900))
    bounds = Bounds(estimate, estimate, estimate, 1, Gap.OPEN, np.True_, at_cut=("max",))
    results = [Result("k", "free", Place(1.5, 2.5), bounds, verdict=Verdict.AGREES, past=("k",))]
    write_findings(tmp_path / "results.json", Result, results)
    (restored,) = read_findings(tmp_path / "results.json", Result)
    assert [restored] == results
    assert restored.verdict is Verdict.AGREES
    assert repr(restored.bounds.ceiling) == "1.0"


def test_a_file_may_lack_a_field_that_has_a_default(tmp_path):
    write_record(tmp_path / "results.json", {"findings": [STORED]})
    assert read_findings(tmp_path / "results.json", Result) == [
        Result("k", "free", Place(1, 2), None)
    ]


@pytest.mark.parametrize(
    "damage", [{"case": None}, {"ip_orbit": "high"}, {"verdict": "maybe"}, {"place": {}}]
)
def test_a_damaged_finding_is_refused(tmp_path, damage):
    write_record(tmp_path / "results.json", {"findings": [STORED | damage]})
    with pytest.raises(StoredFileError, match=r"results\.json"):
        read_findings(tmp_path / "results.json", Result)


@pytest.mark.parametrize(
    ("modules", "too_heavy"),
    [
        (
            ["results.findings", "results.bounds", "results.risk", "report.rows"],
            {"scipy.special", "scipy.sparse", "pydantic"},
        ),
        (
            ["results.coverage", "paper.comparison"],
            {"scipy.optimize", "pydantic", "ipbox.search.optimum"},
        ),
    ],
)
def test_the_modules_that_only_join_records_import_no_search(modules, too_heavy):
    imports = ", ".join(f"ipbox.{name}" for name in modules)
    command = [sys.executable, "-c", f"import sys, {imports}; print(*sys.modules)"]
    assert not too_heavy & set(subprocess.check_output(command, text=True).split())
