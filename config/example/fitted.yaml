# Lay this over config.yaml: Exemplum with a made-up thermophysical fit and a spin pole.
name: fitted  # a new name keeps these results apart from the first
variables:
  diameter_m: {family: histogram, samples: fit.csv, column: D_km, unit: km}
  geometric_albedo: {family: histogram, samples: fit.csv, column: pV}
  log10_thermal_inertia: {family: histogram, samples: fit.csv, column: Gamma, unit: SI}
  cos_obliquity: {family: pole, longitude_deg: 280, latitude_deg: -55, sd_deg: 10}
