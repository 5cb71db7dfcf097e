"""Registration to the DEM: the offset of an image from the amplitude that its DEM predicts."""
