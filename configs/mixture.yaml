# Brick and mortar in the intensities of a synthetic wall. Without `components`, BIC chooses.
format_version: 1
command: mixture
input: ../sample_data/intensities.csv
response: intensity
family: normal
components: 2
