"""Where the monitors go: the paper's methods, and the search for the proven fewest."""
