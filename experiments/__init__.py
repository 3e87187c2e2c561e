"""Whole jobs: a validation run, the noise study, the paper's figures, the live loop."""
