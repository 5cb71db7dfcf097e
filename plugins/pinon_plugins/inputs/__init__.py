"""From the paths in a job to inspected passes: finding, opening and cleaning them, and their Doppler centroids."""
