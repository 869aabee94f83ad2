"""The spatial part of a job: neighbours, the test of the residuals, and imputation."""
