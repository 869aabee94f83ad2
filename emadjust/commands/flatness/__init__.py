"""`flatness`: the acceptance of a floor, wall or ceiling, as contracts state it."""
