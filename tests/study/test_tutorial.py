"""The tutorial as it is written, from an installed wheel outside the checkout."""

import re
import subprocess
import sys

import pandas as pd
import pytest

from support import ROOT, installed_wheel, needs_extra

pytestmark = [pytest.mark.slow, needs_extra]

PAGE = (ROOT / "docs/tutorial.md").read_text()
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", PAGE, re.S)
PROBABILITY = re.compile(r"\d\.\d+e-\d+")
LAST_DIGIT = 0.015  # which another processor may round the other way


def assert_shows(output, quoted):
    """Word for word but for spaces and last digits. Three dots stand for any text."""
    parts = [r"\s+".join(map(re.escape, part.split())) for part in quoted.split("...")]
    pattern = re.sub(r"\d\\\.\d+e\\-\d+", lambda _: f"({PROBABILITY.pattern})", ".*?".join(parts))
    found = re.fullmatch(rf"\s*{pattern}\s*", output, re.S)
    assert found, f"expected\n{quoted}\nfound\n{output[-4000:]}"
    expected = list(map(float, PROBABILITY.findall(quoted)))
    assert list(map(float, found.groups())) == pytest.approx(expected, rel=LAST_DIGIT, abs=0)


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


def test_each_step_prints_what_is_quoted(followed):
    folder, steps = followed
    assert len(steps) == 5
    for printed, quoted in steps:
        assert_shows(printed, quoted)
    (excerpt,) = (text for language, text in BLOCKS if language == "yaml")
    assert excerpt in (folder / "config/config.yaml").read_text()


def test_the_text_repeats_only_numbers_and_files_that_the_steps_gave(followed):
    folder, steps = followed
    prose = re.sub(r"```.*?```", "", PAGE, flags=re.S)
    assert set(PROBABILITY.findall(prose)) <= {
        number for _, quoted in steps for number in PROBABILITY.findall(quoted)
    }
    for name in re.findall(r"`((?:results|config)/\S+)`", prose):
        assert (folder / name).exists()
    assert "If the spin axis had" in (folder / "results/example/summary.html").read_text()


def test_the_readme_opens_with_the_same_commands_and_numbers(followed):
    readme = (ROOT / "README.md").read_text()
    commands = re.findall(r"(?m)^(.+?)(?: +#.*)?$", re.search(r"```sh\n(.*?)```", readme, re.S)[1])
    assert commands[:2] == ["make", "make test"]
    assert all(command in PAGE for command in commands[2:])
    tables = followed[0] / "results/example/tables"
    orbit = pd.read_csv(tables / "impact_probability.csv").ip_orbit.iloc[-1]
    total = pd.read_csv(tables / "assumptions.csv").iloc[-1]
    shown = re.search(r"alone gives (\S+)%.*up to (\S+)%, or (\S+)%", readme).groups()
    assert [float(percent) / 100 for percent in shown] == pytest.approx(
        [orbit, total.ip_ceiling, total.ip_model_error], rel=0.03
    )
    assert f"show {shown[0]}%" in PAGE
