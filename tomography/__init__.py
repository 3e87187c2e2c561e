"""The mathematics: routing, identifiability, placement, path selection and the solver."""
