# Apophis as it was known in 2013, after Tardioli, Farnocchia, Vasile and Chesley (2020),
# doi:10.1007/s10569-020-09991-3. Later observations have superseded this scenario.
# docs/configuration.md describes every key. A file given with --configfile overlays this one.

name: apophis-2013  # results go to results/<name>/
seed: 1

asteroid:
  semimajor_axis_au: 0.9223
  eccentricity: 0.1912
  emissivity: 0.9

# On the b-plane of this year's close approach, zeta = origin_km + km_per_a2 * A2,
# with the Yarkovsky acceleration A2 in 1e-15 au/day^2.
encounter:
  year: 2029
  origin_km: 47659.24
  km_per_a2: 13.8  # calibrated on the paper's 2036 reference probability; it gives no slope
  sigma_km: 0  # Gaussian orbit uncertainty in zeta

keyholes: config/keyholes.csv  # columns: name, position_km, width_m

# A parameter is a number or a [low, high] interval (the paper's Table 1). Each distribution is
# truncated to its support (Table 2). The reference is one distribution to compare with (Table 4).
# Families: normal, lognormal, split_normal, uniform, constant, bins (a histogram) and mixture.
# A fit's samples and a spin pole can be given as they are published. The pole is in ecliptic
# coordinates, and needs the orbit's inclination_deg and node_deg under `asteroid`:
#   diameter_m: {family: histogram, samples: fit.csv, column: D_km, unit: km}
#   cos_obliquity: {family: pole, longitude_deg: 280, latitude_deg: -55, sd_deg: 10}
variables:
  diameter_m:
    family: normal
    mean: [270, 385]
    sd: [5, 60]
    support: [50, 600]
    reference: {mean: 325, sd: 15}
  slope_parameter:
    family: normal
    mean: [0.15, 0.24]
    sd: [0.05, 0.15]
    support: [-0.424, 0.8]
    reference: {mean: 0.15, sd: 0.05}
  geometric_albedo:
    family: lognormal  # mean and sd are those of the albedo, not of its logarithm
    mean: [0.23, 0.35]
    sd: [0.02, 0.10]
    support: [0, 1]
    reference: {mean: 0.23, sd: 0.02}
  density_g_cm3:
    family: lognormal
    mean: [2, 3]
    sd: [0.5, 0.85]
    support: [0.5, 5]
    reference: {mean: 2.2, sd: 0.5477225575}  # a variance of 0.3
  log10_thermal_inertia:  # with the inertia in J m^-2 s^-1/2 K^-1
    family: normal
    mean: [2.2, 2.7]
    sd: [0.08, 0.5]
    support: [0, 4]
    reference: {mean: 2.65, sd: 0.08}
  rotation_period_h:
    family: normal
    mean: 30.56
    sd: 0.01
    support: [30.5, 30.6]
  cos_obliquity:
    family: bins  # equal bins from -1 up to 1, uniform inside; the frequencies sum to 1
    frequencies: [[0, 1], [0, 1], [0, 1], [0, 1]]
    reference: {frequencies: [0.5368, 0.1544, 0.0809, 0.2279]}

# Each case is bounded on its own, with its `fixed` variables held at their reference.
# The p-box figures and the sensitivity table are for the first.
cases:
  - {name: free, fixed: []}
  - {name: fixed-obliquity, fixed: [cos_obliquity]}

sampling:
  scheme: keyhole  # or uniform, the paper's, which needs about 1e12 points
  points: 131072  # for the search, per keyhole, over all its shards
  shards: 2
  fresh_points: 131072  # for each reported value

search:
  runs: 4  # independent runs of IDEA per keyhole, case and bound
  evaluations: 1500  # per run

ceiling:
  budget: 1000  # per keyhole and case, for closing the gap to the maximum; 1000 is about a minute
