"""What is settled before heavy work: whether the passes go together, their grid, and the terrain on it."""
