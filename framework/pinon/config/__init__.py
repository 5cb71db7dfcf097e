"""Job files, in every dialect, to one validated model."""
