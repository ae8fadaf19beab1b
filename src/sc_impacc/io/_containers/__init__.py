"""HDF5 and zarr: h5ad, h5mu and Cell Ranger's files."""
