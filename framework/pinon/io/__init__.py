"""Files, whatever they hold: archives, text and tables, HDF5, and folders that are written safely."""
