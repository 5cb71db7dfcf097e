"""Quick looks, and the pieces that the plots of analyses and of the report share."""
