"""The models: arrays and frames in, xarray out. They know nothing of Dask or of files."""
