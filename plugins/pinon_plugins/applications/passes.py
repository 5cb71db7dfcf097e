"""A released import path."""

from pinon_plugins.inputs.passes import open_echoes as open_echoes
