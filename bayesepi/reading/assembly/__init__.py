"""A table whose layout is known, to one count for each location, date and version."""
