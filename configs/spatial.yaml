# Fill the holes of a synthetic, dished floor by kriging, and check the model on hidden points.
command: missing
input: ../sample_data/floor.csv
spatial: kriging
covariance: matern
cross_validate: true
