"""An outside plugin package for Pinon."""
