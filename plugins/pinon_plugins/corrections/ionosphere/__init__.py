"""The ionospheric correction, by the split spectrum."""
