"""`missing` with a spatial model, counts, multiple imputation or cross-validation."""
