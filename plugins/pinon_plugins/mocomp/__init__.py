"""Motion compensation to the reference orbit."""
