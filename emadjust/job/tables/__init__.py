"""What the steps `censored`, `mixture` and `design` need between a table and their estimators."""
