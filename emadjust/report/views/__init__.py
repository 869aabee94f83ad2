"""One module for each kind of result, with `document(result)`: its words and tables."""
