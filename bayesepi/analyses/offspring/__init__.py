"""How unevenly cases spread infection."""
