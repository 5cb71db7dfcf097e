"""Long-wavelength corrections of the line of sight: the ionosphere, and a plane."""
