# Koch's robust estimation by the EM algorithm (Tables 1 and 2), on a synthetic 7 × 7 scan.
format_version: 1
command: outliers
input: ../sample_data/sheet-7x7.csv
introduce:
  - [26]
  - [26, 33]
  - [26, 33, 19]
  - [26, 33, 19, 40]
monte_carlo: true
