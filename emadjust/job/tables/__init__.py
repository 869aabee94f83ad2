"""What the steps need between a table and their estimators."""
