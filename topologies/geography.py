"""Great-circle distances, and the speed of light in fibre."""

from collections.abc import Iterable
from math import asin, cos, radians, sin, sqrt

KM_PER_MS = 200  # about two thirds of the 300 km/ms in a vacuum
_EARTH_RADIUS_KM = 6371.0088  # the mean radius

Position = tuple[float, float]  # longitude, latitude


def on_earth(positions: Iterable[Position]) -> bool:
    return all(abs(longitude) <= 180 and abs(latitude) <= 90 for longitude, latitude in positions)


def great_circle_km(one: Position, other: Position) -> float:
    """The shortest distance over the Earth's surface, by the haversine formula."""
    east, north = radians(other[0] - one[0]), radians(other[1] - one[1])
    shrink = cos(radians(one[1])) * cos(radians(other[1]))
    haversine = sin(north / 2) ** 2 + shrink * sin(east / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * asin(sqrt(min(1.0, haversine)))
