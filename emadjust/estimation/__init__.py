"""Arrays in, frozen results out: least squares, the EM algorithms and Monte Carlo."""
