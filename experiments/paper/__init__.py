"""Reproduces the paper's Figures 2 to 6 and Tables I and II, and adds our method to them."""
