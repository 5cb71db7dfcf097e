"""Numeric kernels that plugins share: arrays in, arrays out."""
