format_version: 1
command: missing
input: sheet-5x5.csv
points: [13, 18]
