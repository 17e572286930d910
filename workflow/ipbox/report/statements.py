from ipbox.report.facts import RULED_OUT_IP as RULED_OUT_IP  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.notes import band_failures as band_failures  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.notes import coverage_note as covered  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.notes import planet_notes as planet_notes  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.study_tables import observation_rows as observation_rows  # noqa: F401, E402, I001  # ALIAS
__all__ = ["RULED_OUT_IP", "band_failures", "covered", "planet_notes", "observation_rows"]  # ALIAS
