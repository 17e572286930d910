"""A whole study of a measured A2 that the paper's model cannot give."""

import pandas as pd
import pytest

import ipbox
from made_up_findings import visible_text_of
from support import Folder, needs_files, real

pytestmark = [pytest.mark.slow, needs_files]


def test_it_gets_an_answer_and_the_papers_columns_say_that_no_member_fits(tmp_path):
    study = Folder(tmp_path)
    study.arguments = ["--configfile", str(real("seasonal-evidence.yaml"))]
    study.results = tmp_path / "results/seasonal-evidence"
    assert "no member fits" in study.run()
    (papers,) = study.frame("impact_probability").itertuples()
    assert papers.ip_max_status == papers.ip_reference_status == "no member allowed"
    assert pd.isna([papers.ip_reference, papers.ip_max, papers.ip_ceiling]).all()
    assert study.frame("assumptions").ip_reference_seasonal[0] == pytest.approx(3.9e-2, rel=0.02)
    assert set(study.frame("observations").observation) == {"prograde", "retrograde"}
    assert "Our best estimate 3.9%" in visible_text_of((study.results / "summary.html").read_text())

    stored, in_python = study.frame("answer"), ipbox.open_study(study.results).answer()
    columns = ["ip_at_most", "ip_orbit", "ip_direct"]
    assert in_python[columns].to_numpy() == pytest.approx(stored[columns].to_numpy())
    assert stored.ip_direct[0] <= stored.ip_reached[0] <= stored.ip_at_most[0] < 0.06
