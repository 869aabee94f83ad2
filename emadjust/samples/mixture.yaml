format_version: 1
command: mixture
input: intensities.csv
