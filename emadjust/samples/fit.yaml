format_version: 1
command: fit
input: sheet-7x7.csv
