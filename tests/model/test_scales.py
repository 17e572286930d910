"""The two scales against Sentry's own rows, and against the corners of Binzel's (2000) chart."""

import csv
from datetime import date

import pytest

from ipbox.model import hazard
from ipbox.model.physics import diameter_m
from support import needs_files, real


def years_until(day):
    """From 2026.1, when Sentry's rows were saved."""
    return (date.fromisoformat(day) - date(2026, 2, 6)).days / 365.25


@pytest.mark.parametrize(
    ("day", "magnitude", "v_inf", "ip", "energy_mt", "palermo"),
    [
        ("2047-12-22", 23.98, 12.95, 8.145e-6, 7.373, -4.21),  # 2024 YR4
        ("2071-09-16", 24.79, 1.358, 1.036e-3, 1.047, -3.11),  # 2000 SG344
        ("2095-09-05", 28.39, 5.100, 0.1024, 0.008569, -2.97),  # 2010 RF12
    ],
)
def test_sentrys_values_from_its_inputs(day, magnitude, v_inf, ip, energy_mt, palermo):
    body = diameter_m(magnitude, hazard.SENTRY_ALBEDO), hazard.SENTRY_DENSITY_G_CM3
    energy = hazard.energy_mt(*body, abs(complex(v_inf, hazard.ESCAPE_KM_S)))
    assert energy == pytest.approx(energy_mt, rel=0.03)
    assert hazard.palermo(ip, energy, years_until(day)) == pytest.approx(palermo, abs=0.02)
    assert hazard.torino(ip, energy) == 0


@needs_files
def test_every_row_of_sentrys_from_its_own_energy():
    rows = list(csv.DictReader(real("sentry_2026-02.csv").read_text().splitlines()))
    assert len(rows) > 300
    for row in rows:
        impact = float(row["ip"]), float(row["energy"]), years_until(row["date"][:10])
        assert hazard.palermo(*impact) == pytest.approx(float(row["ps"]), abs=0.02)


@pytest.mark.parametrize(
    ("ip", "energy_mt", "level"),
    [
        (1, 0.9, 0),
        (1e-6, 1e4, 0),
        (1e-3, 10, 1),
        (1e-3, 1e4, 2),
        (0.031, 7.7, 3),  # 2024 YR4 in February 2025
        (0.027, 1200, 4),  # Apophis in December 2004
        (0.5, 1e4, 5),
        (1e-3, 1e7, 6),
        (0.5, 1e6, 7),
        (1, 10, 8),
        (1, 1e3, 9),
        (1, 1e8, 10),
    ],
)
def test_the_torino_scale(ip, energy_mt, level):
    assert hazard.torino(ip, energy_mt) == level
