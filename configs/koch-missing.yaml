# Koch's missing observations (Tab. 1 and 2), on a synthetic 5 × 5 scan.
format_version: 1
input: ../sample_data/sheet-5x5.csv
steps:
  - command: fit
  - command: missing
    points: [13, 18]
    start: [measured, neighbours, 6.41]   # the last is a metre off
    a_priori: true
    monte_carlo: true
