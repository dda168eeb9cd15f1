"""`auto`, the default: which models it blends, and with what weights."""
