# A job as version 0.1 read it. It must run unchanged in every later release.
format_version: 1
input: ../../sample_data/sheet-7x7.csv
level: 0.9
quiet: true
steps:
  - command: fit
    columns: {x: x, y: 4}
    unit: m
    crop: [-1, 1, 5, 6, -1, 1]
    separator: ","
    decimal: point
    encoding: utf-8
    axis: normal
    degree: 2
    weights: intensity
    observation: mean
    a_priori: true
    monte_carlo: true
    samples: 100
    seed: 3
    tolerance: 0.1
    fail_on: [flatness]
  - {command: fit, estimator: student-t, df: 4, trace: true, sigma: 0.002}
  - {command: fit, estimator: l1, response: y, predictors: [x, z], no_intercept: true, columns: {point: none}}
  - {command: outliers, introduce: [[26], [26, 33]], threshold: 0.01, monte_carlo: true, samples: 100, jobs: 1}
  - {command: outliers, search: stepwise, trace: true}
  - {command: missing, points: [1], max_intensity: 700, start: [measured, neighbours, 6.4], trace: true}
  - command: missing
    input: ../../sample_data/floor.csv
    spatial: kriging
    covariance: matern
    smoothness: 1.5
    nugget: 1e-6
    partial_sill: 1e-5
    range: 0.2
    imputations: 2
    cross_validate: true
    holdout: 0.4
  - {command: missing, input: ../../sample_data/floor.csv, spatial: sar, neighbours: queen}
  - command: missing
    input: ../../sample_data/plots.csv
    response: seedlings
    predictors: [shade]
    family: poisson
    exposure: area
    spatial: esf
    eigenvectors: 3
    neighbours: ../../sample_data/plots.gal
  - {command: censored, input: ../../sample_data/ranges.csv, response: gap, predictors: [day]}
  - {command: mixture, input: ../../sample_data/intensities.csv, common_variance: true}
  - {command: design, input: ../../sample_data/calibration.csv, factors: [instrument, target]}
