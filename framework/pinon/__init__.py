"""Pinon: raw stripmap radar echoes to geocoded ground displacement."""
