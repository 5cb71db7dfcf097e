"""The CEOS records that ALOS and ERS products share."""
