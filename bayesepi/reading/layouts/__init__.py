"""Which columns hold the dates, places and counts, in a long table, a wide one or a line list."""
