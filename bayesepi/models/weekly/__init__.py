"""The forecasters of weekly totals."""
