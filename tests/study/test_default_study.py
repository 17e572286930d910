"""The default study, run once from cold as a user runs it.

It runs in a frozen folder that `ipbox init` wrote at format version 1.
"""

import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import refresh_docs
from check_values import BOUNDS, DENSITY_FIXED, REFERENCE, SEASONAL, close
from ipbox.report.rows import RESULT_COLUMNS
from ipbox.report.study_tables import result_table
from ipbox.report.table import latex_document
from ipbox.results.findings import Place, Result, read_findings
from ipbox.run import manifest
from made_up_findings import visible_text_of
from support import KEYHOLES, ROOT, Folder, needs

pytestmark = pytest.mark.end_to_end


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("default") / "study"
    folder = Folder(shutil.copytree(ROOT / "tests/stored/version-1/init", path))
    folder.output = folder.run()
    return folder


def test_the_check_values(study):
    results = study.frame("impact_probability", "keyhole", "case")
    for keyhole, case, which, expected in BOUNDS:
        assert results.loc[(keyhole, case), f"ip_{which}"] == close(expected)
        assert results.loc[(keyhole, case), "ip_reference"] == close(REFERENCE[keyhole])
    assert 0 < results.loc[("2036", "fixed-obliquity"), "ip_min"] < 1e-30


def test_each_maximum_is_within_a_percent_of_its_ceiling(study):
    results = study.frame("impact_probability", "keyhole", "case")
    assert (results.ip_ceiling / results.ip_max).between(1, 1.01).all()
    assert list(study.frame("impact_probability")) == RESULT_COLUMNS
    assert results.ip_orbit.isna().all()
    assert set(results.gap) == {"closed"}
    for keyhole, case, _, expected in BOUNDS:
        assert results.ip_ceiling[keyhole, case] > expected


def test_the_ladder_of_assumptions(study):
    ladder = study.frame("assumptions", "keyhole", "case")
    results = study.frame("impact_probability", "keyhole", "case")
    assert ladder.ip_max.equals(results.ip_max)
    assert (ladder.ip_max < ladder.ip_any_shape).all()
    assert (ladder.ip_any_shape <= ladder.ip_any_dependence).all()
    assert 6.10e-5 < ladder.ip_any_shape["2036", "free"] < 1.03 * 7.41e-5


def test_the_seasonal_term_and_the_models_error(study):
    rows = study.frame("assumptions", "keyhole", "case")
    for name in KEYHOLES:
        row, (reference, most, reached, trial) = rows.loc[name, "free"], SEASONAL[name]
        assert row.ip_reference_seasonal == pytest.approx(reference, rel=0.005)
        assert row.ip_max_seasonal == pytest.approx(most, rel=0.005)
        assert reached <= row.ip_model_error <= 1.25 * trial
    assert set(rows.ip_max_seasonal_status) == {"confirmed"}
    assert (rows.ip_ceiling < rows.ip_max_seasonal).all()


def test_the_total_is_not_the_sum_of_the_bounds(study):
    free = study.frame("impact_probability", "case", "keyhole").loc["free"]
    parts = free.drop("total")
    assert parts.ip_max.max() < free.ip_max["total"] < 0.9 * parts.ip_max.sum()
    assert free.ip_reference["total"] == close(parts.ip_reference.sum())


def test_the_sensitivities_check_values(study):
    fixed = study.frame("sensitivity", "keyhole", "fixed")
    for keyhole, expected in DENSITY_FIXED.items():
        assert fixed.loc[(keyhole, "density_g_cm3"), "ip_max"] == close(expected)


def test_what_an_observation_could_show(study):
    table, ladder = study.frame("observations"), study.frame("assumptions", "keyhole", "case")
    assert table.observation.tolist() == ["prograde", "retrograde", *["position"] * 6]
    assert table.ip_max_seasonal[1] == pytest.approx(
        ladder.ip_max_seasonal["total", "free"], rel=0.02
    )
    assert table.cleared_least[2:].is_monotonic_increasing
    assert "9 times in 10" in (study.results / "summary.html").read_text()


def test_the_headline_is_above_what_is_reached_and_near_it(study):
    answer = study.frame("answer", "case").loc["free"]
    total = study.frame("assumptions", "keyhole", "case").loc["total", "free"]
    assert answer.ip_model_error == total.ip_model_error
    assert SEASONAL["2036"][2] < answer.ip_at_most < 6.5e-4
    assert answer.ip_reached == pytest.approx(SEASONAL["2036"][2], rel=0.06)
    assert answer.ip_direct == pytest.approx(2.03e-6, abs=3 * answer.ip_direct_error)


def test_the_page_and_the_terminal_give_the_headline_and_the_paper_stays_in_view(study):
    screen = visible_text_of((study.results / "summary.html").read_text())
    odds = re.search(r"At most 1 in ([\d,]+)", screen)[1]
    assert re.search(rf"at most +1 in {odds}\n", study.output)
    assert 0.9 < int(odds.replace(",", "")) * study.frame("answer").ip_at_most[0] <= 1
    assert "2036, paper 5.0e-09 4.6e-05 0 2.69e-06 2036, ipbox 4.95e-09 4.82e-05" in screen
    assert "calibrated" in screen
    assert len(screen.split()) <= 450


def test_the_page_links_only_to_files_that_exist(study):
    links = re.findall(r'href="(.*?)"', (study.results / "summary.html").read_text())
    assert len(links) > 5
    assert all((study.results / link).exists() for link in links)


def test_the_audit_covers_every_number(study):
    audit = study.frame("audit")
    assert len(audit) == 3 * (1 + 2 * 2 + 7 * 2 + 3)
    assert audit.agree.all()
    searched = audit[(audit.quantity == "ip_max") & (audit.keyhole != "total")]
    assert searched.runs_agreeing.tolist() == [4] * 4
    assert searched.search_value.tolist() == pytest.approx(searched.value.tolist(), rel=0.1)


def test_the_pbox_meets_each_maximum_and_holds_the_members(study):
    pbox, members = study.frame("zeta_pbox", "zeta_km"), study.frame("zeta_members")
    for name, _, _, expected in BOUNDS[:2]:
        keyhole = KEYHOLES[name]
        assert pbox.pdf_max[keyhole["position_km"]] * keyhole["width_m"] / 1000 == close(expected)
    both = members.merge(pbox, on="offset_km")
    assert len(both) == 3 * len(pbox)
    for kind in ("pdf", "cdf"):
        assert (both[kind] <= both[f"{kind}_max"] * 1.003).all()
        assert (both[kind] >= both[f"{kind}_min"] * 0.997).all()
    assert (both.groupby("offset_km").pdf.max() < 0.5 * pbox.pdf_max.to_numpy()).any()


def test_the_reproduction(study):
    assert study.frame("calibration").fitted_km_per_a2[0] == pytest.approx(13.81, abs=0.005)
    comparison = study.frame("comparison")
    assert comparison[comparison.fitted].published.tolist() == [5e-9]
    assert set(study.frame("slope_sensitivity").km_per_a2) == {11, 11.08, 12, 13, 13.8, 14, 15}


def test_shards_describe_themselves(study):
    paths = sorted((study.results / "samples/2036").glob("*.parquet"))
    metadata = [pq.read_schema(path).metadata for path in paths]
    assert sum(int(item[b"points_drawn"]) for item in metadata) == 131072
    assert [metadata[0][key] for key in (b"scheme", b"seed", b"format_version")] == [
        b"keyhole",
        b"1",
        b"1",
    ]
    rows = pd.read_parquet(paths[0])
    assert list(json.loads(metadata[0][b"units"])) == list(rows)
    assert np.abs(rows.zeta_km - 46115.5).max() <= 0.61616 / 2


def test_the_recipes_in_the_results_readme(study, monkeypatch):
    text = (ROOT / "results/README.md").read_text()
    audit, recipe, _ = re.findall(r"```python\n(.*?)```", text, re.S)
    monkeypatch.chdir(study.path)
    names = {}
    exec(audit, names)
    assert names["ip_at_most"] == pytest.approx(study.frame("answer").ip_at_most[0], rel=1e-8)
    exec(recipe, names)
    reported = study.frame("impact_probability", "keyhole", "case").ip_reference["2068", "free"]
    assert names["ip"] == pytest.approx(reported, rel=1e-8)


def test_the_results_readme_explains_every_table_and_figure(study):
    text = (ROOT / "results/README.md").read_text()
    for path in [*study.results.glob("tables/*"), *study.results.glob("figures/*")]:
        assert path.stem in text


def test_it_ends_with_the_answer_and_a_second_run_does_nothing(study):
    assert len(study.output.partition("Probability of")[2].partition("The results")[0]) < 500
    assert "results/apophis-2013/figures" in study.output.partition("The results are in")[2]
    jobs = len(list(study.results.glob("logs/**/*.log")))
    assert f"[{jobs + 1}/{jobs + 1}] " in study.output  # a line for each job, and for the target
    assert "jobid" not in study.output
    assert "Study apophis-2013" in study.output.partition("[1/")[0]
    assert "Nothing to be done" in study.run()
    assert manifest.verify(study.results)[1] == []


def test_no_job_needs_more_than_500_mb(study):
    logs = [path.read_text() for path in study.results.glob("logs/**/*.log")]
    assert max(int(re.search(r"peak memory (\d+) MB", log)[1]) for log in logs) < 500
    assert len(list(study.results.glob("benchmarks/**/*.tsv"))) == len(logs)


def test_the_docs_show_todays_numbers(study):
    """Another processor may round a last digit the other way."""

    def numbers(text):
        return [float(number) for number in re.findall(r"\d\.\d+e-\d+", text)]

    for (page, name), text in refresh_docs.blocks(study.results).items():
        shown = (ROOT / page).read_text().split(f"<!-- {name} -->")[1].split("<!-- end -->")[0]
        assert numbers(shown) == pytest.approx(numbers(text), rel=0.01, abs=0), name


def test_the_report(study):
    study.run("--report", "report.html")
    report = (study.path / "report.html").read_text()
    for expected in [
        "fig3_zeta_pbox.png",
        "all_tables.html",
        "At most",
        "calibrated",
        "scipy",
        "seed",
    ]:
        assert expected in report


@needs("pdflatex")
@pytest.mark.parametrize("scanned", [False, True])
def test_the_latex_compiles_and_fits_the_page(study, tmp_path, scanned):
    path = study.results / "tables/all_tables.tex"
    if scanned:  # dates for names, and two more columns
        more = {
            "keyhole": "2182-09-24.2",
            "place": Place(-153140.19351, 616.16),
            "ip_orbit": 2.4e-5,
        }
        more |= {"ip_covariance": 2.4e-5}
        rows = [
            replace(result, **more)
            for result in read_findings(study.results / "findings/results.json", Result)
        ]
        path = tmp_path / "scanned.tex"
        path.write_text(latex_document([result_table(rows * 10)]))
    command = ["pdflatex", "-halt-on-error", path]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log
    assert "too large" not in log
