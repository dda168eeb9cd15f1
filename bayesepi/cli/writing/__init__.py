"""A command's files, and the care that they replace nothing but an earlier run's."""
