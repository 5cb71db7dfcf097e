"""`pinon dem`: the only code that uses the network."""
