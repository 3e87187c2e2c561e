"""The stored formats: plans, measurements, calibrations and results."""
