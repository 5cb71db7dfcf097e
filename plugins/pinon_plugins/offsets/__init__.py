"""Along-track and range displacement, from split-aperture phase and cross-correlation."""
