"""A screen as a user runs it: what it refuses, and what it runs again."""

import shutil

import pytest

from ipbox import cli
from support import ROOT, Folder, needs_extra

EXAMPLE = ROOT / "config/example/orbit.ke0"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--screen", "config"], "--screen needs --until"),
        (["--screen", "config", "--until", "2100", "--year", "2050"], "takes no --year"),
        (["--screen", "config", "--until", "3000"], "the ephemeris covers"),
        (["--screen", "README.md", "--until", "2100"], "cannot list this folder"),
        (["--screen", "profiles", "--until", "2100"], "no files to screen"),
        (["--screen", "config", "--until", "2100", "--published", "LICENSE"], "found no header"),
        (["--published", "README.md"], "--published needs --screen"),
    ],
)
def test_bad_options_write_nothing(options, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert cli.main(["init", str(tmp_path), *options]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@needs_extra
@pytest.mark.slow
def test_only_a_new_or_replaced_file_is_propagated(tmp_path):
    orbits, published = tmp_path / "my {orbits}", tmp_path / "list.csv"
    orbits.mkdir()
    odd = "=a {b} $(c) 'd'.ke0"
    shutil.copy(EXAMPLE, orbits / odd)
    (orbits / "replaced").write_text("no orbit")
    published.write_text("des,ip\nExemplum,0.008\n2024 YR4,1e-5\n")
    options = ["--screen", str(orbits), "--until", "2036", "--published", str(published)]
    assert cli.main(["init", str(tmp_path / "study"), *options]) == 0
    study = Folder(tmp_path / "study")
    study.results = study.path / "results/screen"

    def rows():
        return [(row["file"], row["verdict"], row["ip_published"]) for row in study.table("screen")]

    study.run()
    assert rows() == [(f"'{odd}", "study", "0.008"), ("replaced", "unread", "")]
    assert study.table("unmatched") == [{"designation": "2024 YR4"}]

    (orbits / odd).touch()
    (orbits / "replaced").write_text("")
    published.write_text("des,ip\nExemplum,0.004\n")
    assert study.run().count("] screen_orbit ") == 1
    assert rows()[0][2] == "0.004"

    (orbits / "replaced").unlink()
    assert "would not notice" in study.run("--rerun-triggers", "mtime", succeed=False)
    assert "] screen_orbit " not in study.run()
    assert len(rows()) == 1
    assert cli.main(["verify", str(study.results)]) == 0
