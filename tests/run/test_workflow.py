"""What reruns, and what a fault leaves behind, on a small study."""

import os
import random
import re
import resource
import shutil
import signal
import subprocess

import pandas as pd
import pyarrow.parquet as pq
import pytest

from ipbox import cli
from ipbox.errors import StoredFileError
from ipbox.run import manifest
from ipbox.run.job import Job, checked_inputs
from support import SMALL, Folder

pytestmark = pytest.mark.slow

FIGURES = {
    "summary",  # which shows one
    *(
        f"{n}_figure"
        for n in ("gaussian", "variables", "zeta", "convergence", "sensitivity", "bounds")
    ),
    "observations_figure",
    "answer_figures",
}
TABLES = {
    "assumptions_table",
    "answer",
    "profile",
    *(f"{n}_tables" for n in ("result", "detail", "pbox", "paper")),
}
SUMMARIES = FIGURES | TABLES | {"zeta_pbox", "assumptions", "observations"}
STEPS = ("sample", "reference", "search", "ceiling", "confirm", "seasonal", "sensitivity")
SHARD = "samples/2068/001.parquet"


def steps(*keyholes, rules=STEPS):
    return {f"{rule}/{keyhole}" for rule in rules for keyhole in keyholes}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("finished"), SMALL)
    folder.run()
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return finished.copy(tmp_path / "copy")


def test_editing_a_keyhole_reruns_its_jobs_and_the_summaries(study):
    study.edit("config/keyholes.csv", "2.25", "2.5")
    assert study.planned() == steps("2068", "total") | SUMMARIES - {"zeta_pbox"} | {"scenario"}


def test_editing_the_style_reruns_only_figures(study):
    study.edit("workflow/ipbox/report/style.mplstyle", "font.size: 9", "font.size: 10")
    assert study.planned() == FIGURES


def test_editing_the_physics_reruns_all_that_depends_on_it(study):
    study.edit("workflow/ipbox/model/physics.py", "1361.0", "1367.0")
    assert study.planned() == steps("2036", "2068", "total") | SUMMARIES


def test_more_runs_draw_no_new_shards(study):
    study.edit("test.yaml", "runs: 2", "runs: 3")
    redone = steps("2036", "2068", "total", rules=["search", "confirm", "seasonal"])
    assert study.planned() == redone | FIGURES - {"observations_figure"} | TABLES | {"scenario"}


def test_deleting_the_figures_rebuilds_only_them(study, finished):
    shutil.rmtree(study.results / "figures")
    assert study.planned() == FIGURES
    study.run()
    assert study.checksums() == finished.checksums()


def test_results_without_snakemakes_records_are_not_taken_for_another_scenario(study):
    shutil.rmtree(study.path / ".snakemake")
    assert study.planned() == set()
    study.edit("test.yaml", "name: small", "name: small\nseed: 2")
    assert "made with another seed" in study.run(succeed=False)
    for option in ("--unlock", "--summary", "--list-params-changes"):
        study.run(option)
    study.run("results/small/scenario.json", "--forceall")
    assert "made with another seed" in study.run("bounds", succeed=False)  # the rest is still old
    assert "sample/2068" in study.planned("--forceall")
    study.run("--delete-all-output")
    assert not list(study.results.glob("tables/*"))


@pytest.mark.parametrize("option", ["--touch", "--rerun-triggers=mtime"])
def test_no_option_passes_old_results_for_an_edited_config(study, option):
    study.run(option)
    study.edit("config/keyholes.csv", "2.25", "2.5")
    output = study.run(option, succeed=False)
    assert "would pass it as this config's" in output
    assert "at most" not in output


def test_only_a_change_of_code_reruns_a_job(study):
    """Each module gets a new date, a comment, other line numbers and another docstring."""
    for path in study.path.glob("workflow/**/*.py"):
        path.write_text("# A comment.\n\n" + path.read_text().replace('"""', '"""Reworded. ', 1))
    assert study.planned() == set()
    study.edit("workflow/ipbox/jobs/figures.py", "linear_place(keyhole)[0]", "0")
    assert study.planned() == {"zeta_figure"}


def test_killed_runs_resume_to_the_same_bytes_on_any_number_of_cores(finished, tmp_path):
    """Each kill comes once some more jobs have finished, while the other core is at work."""
    study, rng, done = Folder(tmp_path, SMALL), random.Random(1), {}
    for _ in range(4):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with subprocess.Popen(
            study.command(), cwd=tmp_path, start_new_session=True, **options
        ) as run:
            said, wanted = "", rng.randint(3, 5)
            while len(re.findall(r"(?m)^\[\d+/\d+\]", said)) < wanted:
                said += next(run.stdout)
            os.killpg(run.pid, signal.SIGKILL)
        for path in study.results.glob("samples/*/*.parquet"):
            pq.read_table(path)
        for keyhole, shard in re.findall(r"\] sample (\S+) (\d+)", said):
            path = study.results / f"samples/{keyhole}/{shard}.parquet"
            done.setdefault(path, path.stat().st_mtime_ns)
        study.run("--unlock")
    study.run(cores=1)
    assert study.checksums() == finished.checksums()
    assert done
    assert done == {path: path.stat().st_mtime_ns for path in done}


def rewrite(path, scale=1.0, **metadata):
    table = pq.read_table(path)
    table = table.set_column(0, table.field(0), [table[0].to_numpy() * scale])
    changed = table.schema.metadata | {k.encode(): v.encode() for k, v in metadata.items()}
    pq.write_table(table.replace_schema_metadata(changed), path)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "truncated"),
        (lambda path: rewrite(path, scale=1.001), "changed since it was written"),
        (lambda path: rewrite(path, seed="2"), "this shard was drawn with another seed"),
        (lambda path: rewrite(path, model="{}"), "this shard was drawn with another scenario"),
        (lambda path: rewrite(path, format_version="2"), "its format version is 2"),
        (lambda path: shutil.copy(path.with_name("000.parquet"), path), "changed since"),
    ],
)
def test_a_bad_shard_is_named_and_refused(study, damage, cause, capsys):
    config = manifest.checked_entry(study.results, study.results / "search/2068/free.json")[
        "config"
    ]
    search = Job(study.results, config, {}, {"shards": [study.results / SHARD]}, {})
    assert list(checked_inputs(search)) == [SHARD]
    damage(study.results / SHARD)
    assert cli.main(["verify", str(study.results)]) == 1
    assert SHARD in capsys.readouterr().out
    with pytest.raises(StoredFileError, match=f"{SHARD}: {cause}"):
        checked_inputs(search)


def test_a_failed_job_shows_its_own_message_and_not_its_command(study):
    rewrite(study.results / SHARD, scale=1.001)
    output = study.run(succeed=False)
    assert f"{SHARD}: changed since it was written" in output
    assert re.search(r"Error in rule \w+; see results/small/logs/", output)
    assert "Traceback" not in output
    assert "semimajor_axis_au" not in output


def test_a_deleted_shard_is_remade(study, finished, capsys):
    (study.results / SHARD).unlink()
    assert cli.main(["verify", str(study.results)]) == 1
    assert f"{SHARD}: missing" in capsys.readouterr().out
    study.run()
    assert study.checksums() == finished.checksums()
    assert cli.main(["verify", str(study.results)]) == 0


def test_verify_finds_strays_and_files_of_an_earlier_config(study, capsys):
    (study.results / "tables/mine.csv").write_text("1")
    study.run("results/small/scenario.json", "--config", "seed=2")
    assert cli.main(["verify", str(study.results)]) == 1
    output = capsys.readouterr().out
    assert "mine.csv: not in the manifest" in output
    assert f"{SHARD}: made from another seed" in output
    assert "impact_probability.csv: made from an earlier scenario.json" in output


def test_a_failed_write_leaves_no_half_file_and_loses_no_shard(study):
    half = (study.results / SHARD).stat().st_size // 2
    (study.results / SHARD).unlink()
    before = study.checksums()

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (half, half))

    output = study.run(f"results/small/{SHARD}", succeed=False, preexec_fn=small_disk)
    assert "File too large" in output
    assert study.checksums() == before


def test_fewer_shards_leave_none_of_the_old_ones(study):
    study.edit("test.yaml", "shards: 2", "shards: 1")
    study.run("results/small/samples/2068/000.parquet")
    assert [path.name for path in (study.results / "samples/2068").iterdir()] == ["000.parquet"]


def test_a_planted_fault_fails_the_audit_and_says_where(tmp_path):
    study = Folder(tmp_path, SMALL | {"sampling": {"points": 4096, "shards": 1}})
    study.edit("config/keyholes.csv", "2036,46115.5,616.16\n", "")
    study.edit(
        "workflow/ipbox/sampling/keyhole_scheme.py", "np.log(total)", "np.log(total / 1.005)"
    )
    output = study.run("bounds", succeed=False)
    assert "the two estimators disagree" in output
    assert "keyhole 2068, free, ip_max: quadrature" in output
    assert not (study.results / "tables/impact_probability.csv").exists()


def test_a_search_that_ends_below_the_reference_stops_the_run(study):
    study.edit("workflow/ipbox/results/confirmation.py", "sign = SIGNS[which]", "sign = -1")
    study.edit("config/keyholes.csv", "2036,46115.5,616.16\n", "")
    output = study.run("results/small/tables/impact_probability.csv", succeed=False)
    assert re.search(r"keyhole 2068: ip_reference is \S+, above ip_max of free", output)
    assert not (study.results / "tables/impact_probability.csv").exists()


def test_bad_input_stops_before_any_job(tmp_path):
    output = Folder(tmp_path, {"name": "typo", "sede": 1}).run(succeed=False)
    assert "test.yaml, line 2: sede: unknown key; did you mean seed?" in output
    assert "Traceback" not in output
    assert not (tmp_path / "results").exists()


def test_the_uniform_scheme_and_the_papers_experiment(tmp_path):
    sampling = {"scheme": "uniform", "points": "1e12", "shards": 1, "fresh_points": 4096}
    experiment = {"seeds": 2, "uniform_points": ["1e8", "1e10"], "keyhole_points": [256, 4096]}
    study = Folder(tmp_path, SMALL | {"sampling": sampling, "paper_scheme": experiment})
    study.edit("config/keyholes.csv", "2036,46115.5,616.16\n", "")
    study.run("bounds")
    tables = {path.name for path in (study.results / "tables").iterdir()}
    assert tables == {
        f"{name}.csv"
        for name in ("answer", "impact_probability", "optimal_parameters", "assumptions")
    }
    rows = pd.read_parquet(study.results / "samples/2068")
    assert rows.log_weight.nunique() == 1
    assert (rows.zeta_km - 47447.1).abs().max() <= 2.25 / 2000 + 1e-10
    study.run("paper_scheme")
    trials = pd.read_csv(study.results / "tables/paper_scheme.csv")
    assert len(trials) == 8
    assert (trials.ip_true_at_found <= 1.001 * trials.ip_true_max).all()
    assert (study.results / "figures/paper_scheme.pdf").exists()
