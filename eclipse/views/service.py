"""The figures that a planner reads first, as the rows of a small table."""

from collections.abc import Mapping
from typing import Any

Record = Mapping[str, Any]

SURROUNDINGS = {"streets": "Streets", "yards": "Closed yards", "indoor": "Indoors"}


def service_titles(statistics: Record) -> dict[str, str]:
    """By its key in `service_percent`, what each share has to reach."""
    targets = statistics["targets"]
    rsrp = f"RSRP {targets['rsrp_dbm']:g} dBm"
    return {
        "rsrp": rsrp,
        "rsrp_at_confidence": f"{rsrp}, {100 * targets['confidence']:g} % sure",
        "sinr": f"SINR {targets['sinr_db']:g} dB",
        "throughput": f"Downlink {targets['throughput_mbps']:g} Mbit/s",
        "uplink_throughput": f"Uplink {targets['uplink_throughput_mbps']:g} Mbit/s",
        "all": "All four targets",
    }


def surroundings_of(statistics: Record) -> dict[str, Record]:
    """By title, those of streets, closed yards and indoors that have some value."""
    parts = {SURROUNDINGS[name]: part for name, part in statistics["surroundings"].items()}
    return {title: part for title, part in parts.items() if part["layers"]["rsrp_dbm"]["cdf"]}


def service_text(statistics: Record) -> str:
    """Shares and medians as aligned lines, with a column for each kind of surroundings."""
    parts = surroundings_of(statistics)
    counted = "target" if statistics["has_target"] else "area"
    rows = [(f"Share of the {counted} with at least", list(parts))]
    rows += [
        (f"  {title}", [f"{part['service_percent'][key]:.1f} %" for part in parts.values()])
        for key, title in service_titles(statistics).items()
    ]
    medians = {
        "rsrp_dbm": "RSRP, dBm",
        "sinr_db": "SINR, dB",
        "throughput_mbps": "downlink, Mbit/s",
        "uplink_throughput_mbps": "uplink, Mbit/s",
    }
    rows += [
        (f"Median {title}", [f"{part['layers'][key]['cdf'][50]:.1f}" for part in parts.values()])
        for key, title in medians.items()
    ]
    width = max(len(title) for title, _ in rows)
    return "\n".join(
        title.ljust(width) + "".join(value.rjust(14) for value in values) for title, values in rows
    )
