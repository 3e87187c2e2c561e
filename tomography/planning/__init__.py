"""From a network to a plan: where to put monitors, and which paths to measure.

``planner`` is the entry point.
"""
