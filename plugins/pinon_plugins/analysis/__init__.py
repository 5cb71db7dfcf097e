"""From maps to geodesy: calibration, GPS, vectors and noise. Each analysis returns `Findings`."""
