"""Readers for emulators' lab files: containerlab, Mini-NDN and the P4 tutorials."""
