"""How fast variants replace one another."""
