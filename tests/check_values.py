"""Apophis, from an independent computation by Sobol points and multi-start L-BFGS-B."""

import pytest

TOLERANCE = 1e-3
REFERENCE = {"2036": 4.9479e-9, "2068": 2.2568e-6}
AT_TABLE_5 = {"2036": 4.7951e-5, "2068": 1.4457e-5}
BOUNDS = [
    ("2036", "free", "max", 4.8167e-5),
    ("2068", "free", "max", 1.4819e-5),
    ("2036", "free", "min", 0),
    ("2068", "free", "min", 0),
    ("2036", "fixed-obliquity", "max", 2.5998e-5),
    ("2068", "fixed-obliquity", "max", 7.9703e-6),
    ("2068", "fixed-obliquity", "min", 1.0757e-6),
]
DENSITY_FIXED = {"2036": 8.868e-6, "2068": 1.2323e-5}
# With the seasonal term, the reference and the maximum. Over the band of a factor 2, what one
# member reaches, and a ceiling.
SEASONAL = {
    "2036": (5.77e-9, 5.41e-5, 3.12e-4, 4.30e-4),
    "2068": (2.013e-6, 1.599e-5, 2.550e-5, 2.550e-5),
    "2068, prograde bins": (None, 6.93e-7, 3.81e-6, 7.0e-6),
    "2009 FD": (2.989e-3, 1.578e-2, 2.91e-2, 3.28e-2),
    "2009 FD, prograde bins": (None, 7.02e-3, 1.46e-2, 3.04e-2),
    "2009 FD, prograde": (1.28e-5, 4.41e-3, 1.00e-2, 2.50e-2),
}


def close(expected):
    return pytest.approx(expected, rel=TOLERANCE, abs=0)
