"""Sentinel-1 SLCs, in stripmap and in TOPS."""
