"""Focused images to single-look complex images on the common grid."""
