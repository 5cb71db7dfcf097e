"""Pictures: quick looks, and the pieces that plots share."""
