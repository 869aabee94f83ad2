"""One module for each kind of result, with `plots(result)`: its pictures."""
