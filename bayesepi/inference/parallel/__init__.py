"""Many fits at once: on threads, processes or Dask."""
