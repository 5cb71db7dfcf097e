"""What a stack's pairs show together: the closure of triplets, and the DEM's error."""
