"""Whichever way it is started, a run is of the study that the user described."""

import json
import os
import subprocess
import sys
import sysconfig
import venv

import pytest

import ipbox
from ipbox import cli
from support import ROOT, SMALL, Folder

pytestmark = pytest.mark.slow

MODULE = """\
import ipbox

config["own"] = "kept"


rule mine:
    input:
        "runs/one/results/inner/tables/impact_probability.csv",
    run:
        print("parent:", config)


module bounds:
    snakefile:
        ipbox.snakefile()
    config:
        %r
    prefix:
        "runs/one"


use rule * from bounds as ipbox_*
"""


def snakemake(folder, *arguments, succeed=True, python=sys.executable):
    command = [python, "-m", "snakemake", "-c2", *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(command, cwd=folder, **options)
    assert (done.returncode == 0) == succeed, done.stdout[-3000:]
    assert "Traceback" not in done.stdout
    return done.stdout


@pytest.fixture
def study(tmp_path):
    cli.main(["init", str(tmp_path / "study")])
    folder = Folder(tmp_path / "study")
    folder.edit("config/config.yaml", "name: apophis-2013", "name: mine")
    (folder.path / "config/keyholes.csv").write_text("name,position_km,width_m\nown,47400,3\n")
    return folder


def saved(folder, name="mine"):
    return json.loads((folder / f"results/{name}/scenario.json").read_text())


@pytest.mark.parametrize("way", [["--directory", "../scratch"], ["-s", "../study/Snakefile"]])
def test_from_another_folder(study, tmp_path, way):
    (tmp_path / "scratch").mkdir()
    start = study.path if way[0] == "--directory" else tmp_path / "scratch"
    output = snakemake(start, "results/mine/scenario.json", *way)
    assert saved(tmp_path / "scratch")["keyholes"][0]["name"] == "own"
    for part in ("Study mine", "study/config/config.yaml", "study/config/keyholes.csv"):
        assert part in output


def test_two_studies_that_both_fit(study, tmp_path):
    cli.main(["init", str(tmp_path / "other")])
    way = ["-n", "-s", "../study/Snakefile"]
    assert "could be this study's config" in snakemake(tmp_path / "other", *way, succeed=False)
    output = snakemake(tmp_path / "other", *way, "--configfile", "../study/config/config.yaml")
    assert "keyhole=own" in output
    assert "not the different" in output


def test_the_snakefiles_own_config_lies_under_the_command_lines(study):
    (study.path / "a.yaml").write_text("name: 2068.10\nseed: 3\nsearch: {runs: 2}")
    (study.path / "b.yaml").write_text("seed: 4")
    lines = 'configfile: "a.yaml"\nconfig["search"]["evaluations"] = 99\ninclude:'
    study.edit("Snakefile", "include:", lines)
    snakemake(study.path, "results/2068.10/scenario.json", "--configfile", "b.yaml")
    scenario = saved(study.path, "2068.10")
    assert (scenario["seed"], scenario["search"]) == (4, {"runs": 2, "evaluations": 99})


def test_a_configfile_that_comes_too_late(study):
    (study.path / "a.yaml").write_text("seed: 3")
    study.edit("Snakefile", "rule study:", 'configfile: "a.yaml"\nrule study:')
    assert "move those lines above it" in snakemake(study.path, "-n", succeed=False)


@pytest.mark.parametrize(
    "flags", ["--config seed=2 --config name=x", "--configfile a.yaml --configfiles=a.yaml"]
)
def test_a_repeated_flag_is_refused(study, flags):
    (study.path / "a.yaml").write_text("seed: 3")
    assert "is given twice" in snakemake(study.path, "-n", *flags.split(), succeed=False)


def test_a_module_with_its_own_config_and_a_prefix(tmp_path):
    (tmp_path / "k.csv").write_text("name,position_km,width_m\nown,47400,3\n")
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("of: the parent")
    (tmp_path / "Snakefile").write_text(MODULE % (SMALL | {"name": "inner", "keyholes": "k.csv"}))
    assert "parent: {'own': 'kept'}" in snakemake(tmp_path)
    assert saved(tmp_path / "runs/one", "inner")["keyholes"][0]["name"] == "own"
    assert cli.main(["verify", str(tmp_path / "runs/one/results/inner")]) == 0


OVERRIDE = """\
import ipbox

module bounds:
    snakefile: ipbox.snakefile()
    config: {"name": "mine"}

use rule * from bounds as ipbox_*

use rule scenario from bounds as ipbox_scenario with:
    resources: mem_mb=8000, runtime=600
    log: "mylogs/scenario.log"
    benchmark: "mylogs/scenario.tsv"
"""


def test_a_users_own_resources_and_log_hold(tmp_path):
    (tmp_path / "Snakefile").write_text(OVERRIDE)
    output = snakemake(tmp_path, "results/mine/scenario.json")
    assert "mem_mb=8000" in output
    assert "runtime=600" in output
    assert "wrote results/mine/scenario.json" in (tmp_path / "mylogs/scenario.log").read_text()
    assert (tmp_path / "mylogs/scenario.tsv").exists()
    assert cli.main(["verify", str(tmp_path / "results/mine")]) == 0


def test_a_path_belongs_to_the_config_that_names_it(study, tmp_path, monkeypatch):
    cli.main(["init", str(tmp_path / "other")])
    monkeypatch.chdir(tmp_path / "other")
    with pytest.warns(UserWarning, match="not the different"):
        assert ipbox.load("../study/config/config.yaml").keyholes == ["own"]


def test_a_python_under_an_awkward_path(study, tmp_path):
    folder = tmp_path / "My Projects/josé"
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/python*/site-packages")
    (packages / "outer.pth").write_text(sysconfig.get_path("purelib"))
    snakemake(study.path, "results/mine/scenario.json", python=folder / "bin/python")
    assert saved(study.path)["name"] == "mine"


def test_the_jobs_conda_environment_gets_this_ipbox(tmp_path):
    venv.create(tmp_path, symlinks=True)
    env = {"PATH": f"{tmp_path}/bin:{os.defpath}", "IPBOX_PACKAGE": str(ROOT / "workflow/ipbox")}
    subprocess.run(["bash", ROOT / "workflow/envs/ipbox.post-deploy.sh"], env=env, check=True)
    command = [tmp_path / "bin/python", "-c", "import ipbox; print(ipbox.__version__)"]
    assert subprocess.check_output(command, env=env, text=True).strip() == ipbox.__version__

    # A job starts there too, once the environment has the other packages.
    (packages,) = tmp_path.glob("lib/python*/site-packages")
    (packages / "outer.pth").write_text(sysconfig.get_path("purelib"))
    files = {"function": "tables.scenario", "study": "s", "wildcards": {}, "inputs": {}}
    lines = [{"settings": {"seed": 3}}, files | {"outputs": {"record": ["s/scenario.json"]}}]
    command = ["python", "-P", "-m", "ipbox.run.job", "job.log"]
    text = "\n".join(map(json.dumps, lines))
    subprocess.run(command, cwd=tmp_path, env=env, input=text, text=True, check=True)
    assert json.loads((tmp_path / "s/scenario.json").read_text())["seed"] == 3
