"""Scenarios and study folders that the tests share."""

import csv
import hashlib
import os
import re
import shutil
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
import yaml

from ipbox.inputs import scenario
from ipbox.model.family import Model
from ipbox.model.physics import VARIABLES

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
DEFAULT = ROOT / "config/config.yaml"
KEYHOLES = {
    "2036": {"name": "2036", "position_km": 46115.5, "width_m": 616.16},
    "2068": {"name": "2068", "position_km": 47447.1, "width_m": 2.25},
}
MEANS = dict(zip(VARIABLES, [325, 0.15, 0.23, 2.2, 2.65, 30.56, -1], strict=True))
CONSTANTS = {name: {"family": "constant", "value": value} for name, value in MEANS.items()}

# Few free parameters and few points, for tests of the workflow rather than of its numbers.
SMALL = {
    "name": "small",
    "cases": [{"name": "free"}],
    "variables": {n: CONSTANTS[n] for n in VARIABLES[1:3] + VARIABLES[4:6]},
    "sampling": {"points": 4096, "shards": 2, "fresh_points": 4096},
    "search": {"runs": 2, "evaluations": 200},
}

NO_EXTRA = "the orbit step (run `make orbit`, a download of 750 MB)"
needs_extra = pytest.mark.skipif(not find_spec("assist"), reason=NO_EXTRA)
needs_files = pytest.mark.skipif(
    not all((SHARED / name).is_dir() for name in ("orbits", "faults", "inputs")),
    reason="others' files, which ipbox does not ship (see docs/development.md)",
)


def needs(program):
    return pytest.mark.skipif(
        not shutil.which(program), reason=f"those that call {program} (install it)"
    )


def real(name):
    """An orbit file: a real one, or one that was edited to show a fault."""
    return next(
        path for path in (SHARED / "orbits" / name, SHARED / "faults" / name) if path.exists()
    )


def model(**settings):
    return Model.from_config(scenario.load([DEFAULT], (), settings).model)


def around(offset_km, width_m):
    return ((offset_km - width_m / 2000, offset_km + width_m / 2000),)


def target(family, *windows):
    keyholes = [
        {"position_km": family.origin_km + (a + b) / 2, "width_m": 1000 * (b - a)}
        for a, b in windows
    ]
    return {"name": "test", "keyholes": keyholes}


def installed_wheel(base):
    """The environment in which `ipbox` is a wheel of this checkout, installed under `base`."""
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", base / "dist"]
    subprocess.run(build, cwd=ROOT, check=True)
    (wheel,) = (base / "dist").iterdir()
    assert not any("__pycache__" in name for name in zipfile.ZipFile(wheel).namelist())
    install = ["install", "--quiet", "--no-deps", "--no-index", "--target", base / "site", wheel]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    programs = [base / "site/bin", Path(sys.executable).parent, os.environ["PATH"]]
    return os.environ | {
        "PYTHONPATH": str(base / "site"),
        "PATH": os.pathsep.join(map(str, programs)),
    }


class Folder:
    """A copy of the project, in which a test may run and edit anything."""

    def __init__(self, path, settings=None):
        self.path, self.arguments, self.results = path, [], path / "results/apophis-2013"
        if not (path / "Snakefile").exists():
            for name in ("config", "profiles", "workflow"):
                shutil.copytree(ROOT / name, path / name, ignore=shutil.ignore_patterns("__pyc*"))
            shutil.copy(ROOT / "Snakefile", path)
        if settings:
            (path / "test.yaml").write_text(yaml.safe_dump(settings))
            self.arguments = ["--configfile", "test.yaml"]
            self.results = path / "results" / settings["name"]

    def copy(self, path):
        shutil.copytree(self.path, path)
        other = Folder(path)
        other.arguments, other.results = self.arguments, path / self.results.relative_to(self.path)
        return other

    def command(self, *arguments, cores=2):
        return [sys.executable, "-m", "snakemake", *arguments, f"-c{cores}", *self.arguments]

    def run(self, *arguments, cores=2, succeed=True, **options):
        done = subprocess.run(
            self.command(*arguments, cores=cores),
            cwd=self.path,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=options.pop("env", os.environ),
            **options,
        )
        assert (done.returncode == 0) == succeed, done.stdout[-6000:]
        return done.stdout

    def planned(self, *arguments):
        """The jobs that a run would start, as rule or rule/keyhole."""
        jobs = set()
        for block in self.run(*arguments, "--dry-run").split("\nrule ")[1:]:
            keyhole = re.search(r"wildcards: keyhole=([^,\n]+)", block)
            jobs.add(block.partition(":")[0] + (f"/{keyhole[1]}" if keyhole else ""))
        return jobs - {"all", "bounds", "encounter"}

    def edit(self, name, old, new):
        path = self.path / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def table(self, name):
        with open(self.results / "tables" / f"{name}.csv", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def frame(self, name, *index):
        table = pd.read_csv(self.results / f"tables/{name}.csv", dtype={"keyhole": str})
        return table.set_index(list(index)).sort_index() if index else table

    def checksums(self):
        files = [path for path in self.results.rglob("*") if path.is_file()]
        return {
            str(path.relative_to(self.results)): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in files
            if path.relative_to(self.results).parts[0] not in ("logs", "benchmarks")
        }
