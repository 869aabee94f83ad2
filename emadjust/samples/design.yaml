format_version: 1
command: design
input: calibration.csv
factors: [instrument, target]
