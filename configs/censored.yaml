# The trend of a synthetic joint whose gap has outgrown its sensor: those cells read ">15".
format_version: 1
command: censored
input: ../sample_data/ranges.csv
response: gap
predictors: [day]
family: normal
