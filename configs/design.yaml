# A synthetic calibration of five instruments on six targets, which falls into two blocks.
format_version: 1
command: design
input: ../sample_data/calibration.csv
response: error
factors: [instrument, target]
