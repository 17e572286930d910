"""environment.yml and `--sdm conda`, with real conda. They download about 1.5 GB."""

import os
import subprocess

import pandas as pd
import pytest

from support import ROOT, needs

pytestmark = [pytest.mark.conda, needs("conda")]


def test_the_example_needs_no_extra_where_each_job_has_its_environment(tmp_path):
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    prefix, study = ["--prefix", tmp_path / "env"], tmp_path / "study"

    def conda(*arguments, cwd):
        subprocess.run(["conda", *arguments], cwd=cwd, env=env, check=True)

    conda("env", "create", "--file", "environment.yml", *prefix, cwd=ROOT)
    conda("run", *prefix, "ipbox", "init", study, "--example", cwd=tmp_path)
    conda("run", *prefix, "snakemake", "bounds", "--cores=2", "--sdm=conda", cwd=study)
    assert len(list(study.glob(".snakemake/conda/*/conda-meta"))) == 2
    total = pd.read_csv(study / "results/example/tables/impact_probability.csv").iloc[-1]
    assert total.ip_orbit < total.ip_reference < total.ip_max < total.ip_ceiling < 1
