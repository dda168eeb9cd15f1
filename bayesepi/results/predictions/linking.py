"""The former home of `loadings`, until its importer follows it."""

from bayesepi.results.predictions.copula import loadings as loadings
