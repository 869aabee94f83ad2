"""The words and tables that the reports of several commands share."""
