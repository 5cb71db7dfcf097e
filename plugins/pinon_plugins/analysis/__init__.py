"""From maps to geodesy: calibration, GPS, vectors and noise."""
