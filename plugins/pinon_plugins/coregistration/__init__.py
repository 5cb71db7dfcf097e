"""Where each date's image lies: against the other dates, against its orbit, and against the DEM."""
