"""The asteroid that ships with ipbox, from its orbit file to its page.

It is run once, by following the tutorial as it is written, from a wheel outside the checkout.
"""

import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from ipbox.inputs.orbit_file import read_solution
from made_up_findings import visible_text_of
from support import ROOT, Folder, installed_wheel, needs_extra

pytestmark = [pytest.mark.slow, needs_extra]

PAGE = (ROOT / "docs/tutorial.md").read_text()
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", PAGE, re.S)
PROBABILITY = re.compile(r"\d\.\d+e-\d+")
LAST_DIGIT = 0.015  # which another processor may round the other way
HITS = 20  # expected in each trial of the Monte Carlo


def assert_shows(output, quoted):
    """Word for word but for spaces and last digits. Three dots stand for any text."""
    parts = [r"\s+".join(map(re.escape, part.split())) for part in quoted.split("...")]
    pattern = re.sub(r"\d\\\.\d+e\\-\d+", lambda _: f"({PROBABILITY.pattern})", ".*?".join(parts))
    match = re.fullmatch(rf"\s*{pattern}\s*", output, re.S)
    assert match, f"expected\n{quoted}\nfound\n{output[-4000:]}"
    expected = list(map(float, PROBABILITY.findall(quoted)))
    assert list(map(float, match.groups())) == pytest.approx(expected, rel=LAST_DIGIT, abs=0)


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The study's folder, and for each step what it printed and what the page quotes."""
    folder = tmp_path_factory.mktemp("tutorial")
    env, steps = installed_wheel(folder), []

    def output(command, **options):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run(command, cwd=folder, env=env, **streams, **options)
        assert done.returncode == 0, done.stdout
        return done.stdout

    for language, text in BLOCKS:
        if language == "pycon":
            typed = re.findall(r"(?m)^>>> (.*\n)", text)
            session = "import sys\nfor line in sys.stdin: exec(compile(line, '', 'single'))"
            printed = output([sys.executable, "-c", session], input="".join(typed))
            # A job that is slow also tells how far it has come.
            printed = re.sub(r"(?m)^found .*, ceiling .*\n", "", printed)
            steps.append((printed, re.sub(r"(?m)^>>> .*\n", "", text)))
        elif language == "console":
            for command, quoted in re.findall(r"(?m)^\$ (.*)\n((?:[^$].*\n)*)", text):
                if command.startswith("cd "):
                    folder /= command.removeprefix("cd ")
                else:
                    steps.append((output(command, shell=True), quoted))
    return folder, steps


@pytest.fixture(scope="module")
def study(followed):
    path, steps = followed
    folder = Folder(path)
    folder.results = path / "results/example"
    folder.output = next(printed for printed, _ in steps if "The results are in" in printed)
    return folder


def test_each_step_prints_what_is_quoted(followed):
    folder, steps = followed
    assert len(steps) == 6
    for printed, quoted in steps:
        assert_shows(printed, quoted)
    excerpts = (text for language, text in BLOCKS if language == "yaml")
    for excerpt, name in zip(excerpts, ["config", "fitted"], strict=True):
        assert excerpt in (folder / f"config/{name}.yaml").read_text()


def test_the_text_repeats_only_numbers_and_files_that_the_steps_gave(followed):
    folder, steps = followed
    prose = re.sub(r"```.*?```", "", PAGE, flags=re.S)
    assert set(PROBABILITY.findall(prose)) <= {
        number for _, quoted in steps for number in PROBABILITY.findall(quoted)
    }
    for name in re.findall(r"`((?:results|config)/\S+)`", prose):
        assert (folder / name).exists()
    screen = visible_text_of((folder / "results/example/summary.html").read_text())
    assert "the spin axis matters most" in screen
    assert len(screen.split()) < 350
    assert "are correlated" in visible_text_of((folder / "results/fitted/summary.html").read_text())


def test_the_readme_opens_with_the_same_commands_and_numbers():
    readme = (ROOT / "README.md").read_text()
    commands = re.findall(r"(?m)^(.+?)(?: +#.*)?$", re.search(r"```sh\n(.*?)```", readme, re.S)[1])
    assert commands[:2] == ["make", "make test"]
    assert all(command in PAGE for command in commands[2:])
    shown = re.search(r"alone gives (\S+%).*estimate is (\S+%).*at most (\S+%)", readme).groups()
    assert re.search("alone +{}\n.*estimate +{}\n.*at most +{}\n".format(*shown), PAGE)


def test_the_scan_finds_the_impact_from_which_the_orbit_was_designed(study):
    """The design flies backwards from the impact, with no line and no scan."""
    keyhole = study.frame("keyholes", "name").loc["2041-10-18"]
    encounter = study.frame("encounter").iloc[0]
    assert keyhole.position_km == pytest.approx(-130_000, abs=0.5)
    a2 = (keyhole.linear_position_km - encounter.origin_km) / encounter.km_per_a2
    assert a2 == pytest.approx(-25, abs=0.1)
    assert keyhole.check == "agrees"
    assert keyhole.ip_covariance == pytest.approx(keyhole.ip_orbit, rel=0.005)


def test_the_physics_decides_its_risk(study):
    total = study.frame("impact_probability", "keyhole").loc["total"]
    assert total.ip_min < 1e-9 < total.ip_orbit < total.ip_reference / 3 < total.ip_max / 6
    assert total.gap == "closed"
    (answer,) = study.frame("answer").itertuples()
    assert (answer.ip_direct, answer.ip_reached) == pytest.approx((4.703e-2, 0.149), rel=0.01)
    assert answer.ip_outside < 1e-6
    assert "Warning" not in study.output


def test_the_script_makes_the_orbit_that_ships(tmp_path):
    with open(tmp_path / "again.ke0", "w") as file:
        subprocess.run([sys.executable, ROOT / "config/example/design.py"], stdout=file, check=True)
    again, shipped = map(read_solution, (tmp_path / "again.ke0", ROOT / "config/example/orbit.ke0"))
    sds = np.linalg.norm(shipped.deviations, axis=0)
    assert (np.abs(again.mean - shipped.mean) <= 0.1 * sds).all()
    assert np.linalg.norm(again.deviations, axis=0) == pytest.approx(sds, rel=1e-3, abs=0)


def test_the_whole_chain_against_plain_monte_carlo(study):
    """Chance alone fails each of the five comparisons for one seed in a thousand."""
    import whole_chain

    rng, counted, expected = np.random.default_rng(0), 0, 0.0
    for trial in whole_chain.trials(study.results):
        flights = round(HITS / trial.ip)
        hits = whole_chain.count_hits(study.path, trial, flights, rng)
        assert stats.binomtest(hits, flights, trial.ip).pvalue > 1e-3, trial
        counted, expected = counted + hits, expected + flights * trial.ip
    assert abs(counted - expected) < 3.3 * expected**0.5


def test_its_bodies_without_their_flights_and_the_values_in_the_docs(study):
    """With the keyhole taken from the scan, a million bodies check all the rest to 1%."""
    import whole_chain

    rng = np.random.default_rng(0)
    encounter, keyhole = (study.frame(name).iloc[0] for name in ("encounter", "keyholes"))
    page = (ROOT / "docs/validation.md").read_text().split("<!-- whole-chain -->")[1]
    shown = [float(line.split("|")[6]) for line in page.splitlines()[5:9]]
    for trial, in_docs in zip(whole_chain.trials(study.results), shown, strict=True):
        a2 = 1e15 * whole_chain.drifts(study.results, trial, 10**6, rng)
        miss_km = encounter.origin_km + encounter.km_per_a2 * a2 - keyhole.linear_position_km
        ends = [(side * keyhole.linear_width_m / 2000 - miss_km) for side in (-1, 1)]
        ip = np.diff(stats.norm.cdf(ends, scale=encounter.sigma_km), axis=0).mean()
        assert [ip, in_docs] == pytest.approx([trial.ip] * 2, rel=0.01)
