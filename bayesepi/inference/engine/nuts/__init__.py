"""NUTS on the engine's density."""
