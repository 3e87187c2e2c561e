"""A tolerant reader for CSV files and similar tables. Start with ``tables.py``.

``delimiters`` detects the delimiter, ``sheet`` splits lines into cells, ``headers`` finds the
header (using ``row_classifier``), ``column_mapping`` assigns the ``columns``, and ``quantities``
parses numbers.
"""
