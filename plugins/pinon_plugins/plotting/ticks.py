"""Round numbers for an axis."""

import math


def ticks(low: float, high: float, most: float, smallest_step: float = 0.0) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten between the limits, at most about `most` of them."""
    rough = max((high - low) / max(most, 1), smallest_step)
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * factor for factor in (1, 2, 5, 10, 20) if decade * factor >= rough)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


def latitude_label(lat_deg: float) -> str:
    return f"{abs(lat_deg):.7g}\N{DEGREE SIGN}{'S' if lat_deg < 0 else 'N'}"


def longitude_label(lon_deg: float) -> str:
    lon_deg = (lon_deg + 180) % 360 - 180
    return f"{round(abs(lon_deg), 6):.8g}\N{DEGREE SIGN}{'W' if lon_deg < 0 else 'E'}"


def number_label(value: float) -> str:
    return f"{value:.6g}".replace("-", "\N{MINUS SIGN}", value < 0)
