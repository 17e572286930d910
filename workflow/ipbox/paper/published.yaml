# From Tardioli, Farnocchia, Vasile and Chesley (2020), doi:10.1007/s10569-020-09991-3.
# No result is computed from this file. It is what results are compared with.

gaussian_example: {mean: [0.4, 0.6], sd: [0.05, 0.15]}  # Eq. 2

# A study is compared with the paper only if it has exactly these settings. The paper does not
# give the asteroid's three numbers or the slope; they are our reading of it.
scenario:
  asteroid: {semimajor_axis_au: 0.9223, eccentricity: 0.1912, emissivity: 0.9}
  encounter: {year: 2029, origin_km: 47659.24, km_per_a2: 13.8, sigma_km: 0}
  keyholes:
    - {name: "2036", position_km: 46115.5, width_m: 616.16}
    - {name: "2068", position_km: 47447.1, width_m: 2.25}
  cases:
    - {name: free, fixed: []}
    - {name: fixed-obliquity, fixed: [cos_obliquity]}
  variables:
    diameter_m:
      {family: normal, mean: [270, 385], sd: [5, 60], support: [50, 600],
       reference: {mean: 325, sd: 15}}
    slope_parameter:
      {family: normal, mean: [0.15, 0.24], sd: [0.05, 0.15], support: [-0.424, 0.8],
       reference: {mean: 0.15, sd: 0.05}}
    geometric_albedo:
      {family: lognormal, mean: [0.23, 0.35], sd: [0.02, 0.10], support: [0, 1],
       reference: {mean: 0.23, sd: 0.02}}
    density_g_cm3:
      {family: lognormal, mean: [2, 3], sd: [0.5, 0.85], support: [0.5, 5],
       reference: {mean: 2.2, sd: 0.5477225575}}
    log10_thermal_inertia:
      {family: normal, mean: [2.2, 2.7], sd: [0.08, 0.5], support: [0, 4],
       reference: {mean: 2.65, sd: 0.08}}
    rotation_period_h:
      {family: normal, mean: 30.56, sd: 0.01, support: [30.5, 30.6],
       reference: {mean: 30.56, sd: 0.01}}
    cos_obliquity:
      {family: bins, frequencies: [[0, 1], [0, 1], [0, 1], [0, 1]], support: [-1, 1],
       reference: {frequencies: [0.5368, 0.1544, 0.0809, 0.2279]}}

values:
  - {keyhole: "2036", case: free, quantity: ip_reference, value: 5.0e-9, source: Table 3, fitted: true}
  - {keyhole: "2068", case: free, quantity: ip_reference, value: 2.2e-6, source: Table 3}
  - {keyhole: "2036", case: free, quantity: ip_max, value: 4.6e-5, source: Table 3}
  - {keyhole: "2068", case: free, quantity: ip_max, value: 1.6e-5, source: Table 3}
  - {keyhole: "2036", case: free, quantity: ip_min, value: 0, source: Results}
  - {keyhole: "2068", case: free, quantity: ip_min, value: 0, source: Results}
  - {keyhole: "2036", case: fixed-obliquity, quantity: ip_max, value: 2.69e-6, source: Discussion}
  - {keyhole: "2068", case: fixed-obliquity, quantity: ip_max, value: 7.13e-6, source: Discussion}

maximisers:  # Table 5
  "2036":
    diameter_m: {mean: 270, sd: 60}
    slope_parameter: {mean: 0.15, sd: 0.05}
    geometric_albedo: {mean: 0.23, sd: 0.02}
    density_g_cm3: {mean: 2.0, sd: 0.85}
    log10_thermal_inertia: {mean: 2.70, sd: 0.08}
    cos_obliquity: {frequency_1: 1, frequency_2: 0, frequency_3: 0, frequency_4: 0}
  "2068":
    diameter_m: {mean: 361, sd: 5}
    slope_parameter: {mean: 0.23, sd: 0.05}
    geometric_albedo: {mean: 0.29, sd: 0.02}
    density_g_cm3: {mean: 3, sd: 0.5}
    log10_thermal_inertia: {mean: 2.41, sd: 0.08}
    cos_obliquity: {frequency_1: 1, frequency_2: 0, frequency_3: 0, frequency_4: 0}

# In km per unit of A2, for the table of how the results move. The orbit JPL 199 gives 11.08.
slopes: [11, 11.08, 12, 13, 14, 15]
