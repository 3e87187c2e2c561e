"""The paper's Figures 2 to 6 and Tables I and II, made again, with our own method beside them."""
