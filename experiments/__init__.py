"""What users do with linktomo: validate, measure, watch, study noise, and repeat the paper.

Validating and measuring share one ``pipeline``. They differ in their ``Job``, which supplies the
network.
"""
