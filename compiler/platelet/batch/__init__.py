"""One model fitted to many data sets, on a Dask cluster."""
