"""Path selection: which paths the monitors measure.

``basis`` picks independent paths, ``exchanges`` lowers their noise, and ``redundancy`` adds more.
"""
