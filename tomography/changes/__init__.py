"""Finds which link changed, and by how much, from rounds of end-to-end probes alone."""
