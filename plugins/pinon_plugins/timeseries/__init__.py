"""What a stack's dates show together: the time series, its model, and the checks of the network."""
