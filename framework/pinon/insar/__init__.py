"""What every interferometric algorithm stands on: the coregistered pair, radar coding and baselines."""
