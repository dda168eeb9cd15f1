"""The saved fit: its formats, and their migrations."""
