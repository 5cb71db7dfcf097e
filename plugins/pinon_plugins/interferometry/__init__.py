"""Multilooked interferograms, coherence and amplitude, and spectral diversity."""
