"""Yan Kun's growth curves and PSSIR, and a curve of your own."""
