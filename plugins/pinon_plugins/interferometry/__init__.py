"""Flattened images, interferograms and coherence."""
