"""A dense mass matrix, estimated from draws and their gradients."""

import numpy as np


def fit_factor(points: np.ndarray, gradients: np.ndarray, prior_draws: float = 10) -> np.ndarray:
    """The symmetric square root of the inverse mass matrix for these draws.

    As in nutpie, it minimises the Fisher divergence from a standard normal: once whitened, draws
    and gradients have the same covariance. Both are shrunk towards the identity, as if it had been
    seen in `prior_draws` more draws, so that a short window gives a matrix of full rank.
    """
    of_points, of_gradients = _covariance(points, prior_draws), _covariance(gradients, prior_draws)
    root = _power(of_gradients, 0.5)
    inverse = np.linalg.inv(root)
    return _power(inverse @ _power(root @ of_points @ root, 0.5) @ inverse, 0.5)


def _covariance(rows: np.ndarray, prior_draws: float) -> np.ndarray:
    rows = rows - np.median(rows, axis=0)
    # Long rows are clipped, or a few huge gradients at a cliff would shorten every draw's steps.
    lengths = np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12
    rows = rows * np.minimum(2 * np.median(lengths) / lengths, 1)
    rows = rows - rows.mean(axis=0)
    return (rows.T @ rows + prior_draws * np.eye(rows.shape[1])) / (len(rows) + prior_draws)


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(eigenvalues, 1e-12) ** exponent @ vectors.T
