"""How this season stands against earlier ones."""
