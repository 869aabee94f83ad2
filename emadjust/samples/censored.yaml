format_version: 1
command: censored
input: ranges.csv
response: gap
predictors: [day]
