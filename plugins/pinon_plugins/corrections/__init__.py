"""Corrections of the line-of-sight displacement, and the step that applies any of them."""
