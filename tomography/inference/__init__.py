"""From probes to link delays: solves AX = Y, with confidence intervals.

``solver`` is the entry point.
"""
