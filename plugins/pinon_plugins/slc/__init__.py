"""From echoes or a focused product to an SLC on the common grid: motion compensation, focusing and resampling."""
