"""Any number of dates on one reference orbit, and a network of pairs between them."""
