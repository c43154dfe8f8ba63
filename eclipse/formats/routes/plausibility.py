"""Times, speeds and heights that a route is unlikely to mean as they stand."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from eclipse.errors import warn
from eclipse.formats.routes.route import Floats, Route

_EPOCH_YEARS_S = (5e8, 5e9)  # 1985 to 2128, in seconds since 1970
_TICKS_PER_SECOND = (1e3, 1e6, 1e9)
_PACKED_DATES = (1985e10, 2128e10)  # written as 20250630140509
_JUMP_M_S = 600.0
_FASTEST_M_S = 140.0  # 500 km/h
_SLOWEST_M_S = 0.05
_SHORTEST_WAY_M = 10.0  # a shorter route may be a logger that stands still
_HIGHEST_START_M = 150.0  # above where drones usually fly


def in_seconds(route: Route) -> Route:
    """With seconds in place of packed dates, or of finer ticks since 1970."""
    times = np.asarray(np.nan if route.time_s is None else route.time_s, float)
    known = np.isfinite(times)
    if not known.any():
        return route
    least, most = times[known].min(), times[known].max()
    if _PACKED_DATES[0] < least and most < _PACKED_DATES[1]:
        times = times.copy()
        try:
            times[known] = [_packed_date_s(time) for time in times[known]]
        except ValueError:
            return route
        return replace(route, time_s=times)
    for ticks in _TICKS_PER_SECOND:
        if _EPOCH_YEARS_S[0] < least / ticks and most / ticks < _EPOCH_YEARS_S[1]:
            return replace(route, time_s=times / ticks)
    return route


def _packed_date_s(packed: float) -> float:
    moment = datetime.strptime(f"{packed // 1:.0f}", "%Y%m%d%H%M%S")
    return moment.replace(tzinfo=UTC).timestamp() + packed % 1


def check_pace(route: Route, steps_m: Floats, time_s: Floats) -> None:
    """Warn if the route's own times make it jump, race or crawl."""
    speed_m_s = steps_m.sum() / np.ptp(time_s)
    jumps = np.flatnonzero(steps_m > _JUMP_M_S * np.diff(time_s))
    pace = f"{route.source}: its times give a mean speed of {3.6 * speed_m_s:.3g} km/h."
    if len(jumps):
        warn(f"{route.source}, point {jumps[0] + 2}: the route jumps. Check its times and places.")
    elif speed_m_s > _FASTEST_M_S:
        warn(f"{pace} They are read as seconds: convert any other unit, or give a speed.")
    elif speed_m_s < _SLOWEST_M_S and steps_m.sum() > _SHORTEST_WAY_M:
        warn(f'{pace} If they are milliseconds, head their column "time_ms", or give a speed.')


def check_heights(route: Route, heights_m: Floats) -> None:
    """Warn if the route's own heights look like altitudes."""
    if heights_m.min() > _HIGHEST_START_M:
        warn(
            f"{route.source}: the route stays {heights_m.min():.0f} m or more above ground. If "
            "its heights are above sea level, remove them or give one height above ground."
        )
