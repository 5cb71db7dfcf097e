"""NISAR's RSLC layout, in HDF5."""
