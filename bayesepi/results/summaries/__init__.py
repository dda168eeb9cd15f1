"""One location's draws to its tables and doubts."""
