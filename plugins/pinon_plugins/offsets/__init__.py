"""Along-track and range displacement, from MAI (split-aperture phase) and cross-correlation."""
