"""ESA's Envisat container, which holds ERS products too (.N1, .E1, .E2)."""
