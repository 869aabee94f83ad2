format_version: 1
command: outliers
input: sheet-7x7.csv
