"""ERS-1 and ERS-2: level 0, and SLCs."""
