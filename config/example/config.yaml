# Exemplum is a FICTITIOUS asteroid: no such object exists, and all its observations are made up.
# design.py made its orbit. docs/tutorial.md in ipbox works through this study.

name: example  # results go to results/example/
title: Exemplum, a fictitious asteroid
seed: 1
as_of: 2026-01-01  # the Palermo and Torino scales count from this day

asteroid: {semimajor_axis_au: 1.3753, eccentricity: 0.3647, emissivity: 0.9}
encounter: {orbit: orbit.ke0}  # without a year, ipbox chooses the line
keyholes: {scan_until: 2046, least_probability: auto, shards: 2}
evidence: none  # the file's A2 is an assumption (an a priori), not a measurement

# A parameter is a number or a [low, high] interval; `reference` is one member to compare with.
# A fit's samples, such as those in fit.csv, and a spin pole can be given as they are published:
#   diameter_m: {family: histogram, samples: fit.csv, column: D_km, unit: km}
#   cos_obliquity: {family: pole, longitude_deg: 280, latitude_deg: -55, sd_deg: 10}
variables:
  diameter_m:  # two radiometric studies disagree
    {family: normal, mean: [150, 220], sd: 20, reference: {mean: 180}, support: [60, 320]}
  slope_parameter: {family: normal, mean: 0.15, sd: 0.1, support: [-0.3, 0.6]}
  geometric_albedo: {family: lognormal, mean: 0.2, sd: 0.05, support: [0.05, 0.6]}
  density_g_cm3:  # a stony body, of unknown porosity
    {family: lognormal, mean: [1.6, 2.8], sd: 0.4, reference: {mean: 2.1}, support: [0.7, 5]}
  log10_thermal_inertia:  # anything from dust to bare rock
    {family: normal, mean: [2, 3.2], sd: 0.2, reference: {mean: 2.9}, support: [1, 3.8]}
  rotation_period_h: {family: constant, value: 2.6}  # from a light curve
  cos_obliquity:  # the pole is unknown: any frequencies of four equal bins from -1 to 1
    {family: bins, frequencies: [[0, 1], [0, 1], [0, 1], [0, 1]],
     reference: {frequencies: [0.5368, 0.1544, 0.0809, 0.2279]}}

cases:
  - {name: free, fixed: []}

sampling: {points: 16384, shards: 1, fresh_points: 65536}
search: {runs: 2, keyholes: 1}  # the lower keyholes get the quadrature alone
ceiling: {budget: 1000}  # raise it where the table says that a gap is open
