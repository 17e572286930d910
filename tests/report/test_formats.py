"""Numbers as readers see them."""

import numpy as np
import pytest

from ipbox.report.formats import chance, energy, length, other_form, position, rounded_up


@pytest.mark.parametrize(
    ("metres", "text"),
    [(1.61936e7, "16,194 km"), (616.16, "616.16 m"), (2.25, "2.25 m"), (0.0321, "3.21 cm")],
)
def test_lengths(metres, text):
    assert length(metres) == text


def test_a_position_resolves_its_keyhole():
    assert position(47452.27013, 2.49) == "47,452.2701 km"
    assert position(-0.1, 1.4e7) == "0 km"


@pytest.mark.parametrize(
    ("probability", "estimate", "ceiling"),
    [
        (0.07, "7%", "7%"),
        (0.04703, "4.7%", "4.8%"),
        (0.16143, "16.1%", "16.2%"),
        (0.9992, "99.9%", "100%"),
        (1.0, "100%", "100%"),
        (8.086e-6, "1 in 120,000", "1 in 120,000"),
        (5.54e-4, "1 in 1,800", "1 in 1,800"),
        (2.2e-7, "1 in 4.5 million", "1 in 4.5 million"),
        (1.001e-9, "1 in 1 billion", "1 in 990 million"),
        (7.33e-135, "under 1e-12", "under 1e-12"),
    ],
)
def test_a_probability_in_words(probability, estimate, ceiling):
    assert (chance(probability), chance(probability, is_ceiling=True)) == (estimate, ceiling)


def read_back(words):
    if words.endswith("%"):
        return float(words[:-1]) / 100
    count, *unit = words.removeprefix("1 in ").replace(",", "").split()
    units = {"million": 1e6, "billion": 1e9, "trillion": 1e12}
    return 1 / (float(count) * (units[unit[0]] if unit else 1))


def test_a_rounded_ceiling_is_still_a_ceiling():
    assert [rounded_up(x) for x in (1e-3, 1.0001e-3, 0.0)] == ["1.00e-03", "1.01e-03", "0"]
    for ceiling in 10 ** np.random.default_rng(0).uniform(-12, 0, 2000):
        for words in filter(None, (chance(ceiling, True), other_form(ceiling, True))):
            assert ceiling <= read_back(words) * (1 + 1e-11) < 1.12 * ceiling


def test_energies():
    assert [energy(mt) for mt in (1234, 7.84, 0.0153)] == [
        "1,200 megatons",
        "7.8 megatons",
        "15 kilotons",
    ]
