"""Sweeps: many independent trials, run in parallel, kept in a journal and resumed."""
