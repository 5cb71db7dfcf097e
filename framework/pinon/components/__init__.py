"""One module per component kind: its interface, with the contract in its docstring."""
