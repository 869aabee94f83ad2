"""Results as terminal tables, JSON, plots and HTML. Nothing is estimated here."""
