"""Radio formulas: materials, antennas, diffraction, path loss, absorption and exposure."""

from eclipse.radio.absorption import foliage_loss_db_per_m, gas_loss_db_per_km
from eclipse.radio.antennas import Antenna
from eclipse.radio.exposure import (
    compliance_distance_m,
    exposure_limit_v_m,
    exposure_share,
    field_strength_v_m,
)
from eclipse.radio.free_space import free_space_loss_db, mirrored_loss_db, scattered_loss_db
from eclipse.radio.knife_edge import (
    bullington_loss_db,
    deygout_loss_db,
    fresnel_parameter,
    fresnel_parameter_from_excess,
    knife_edge_gain,
    knife_edge_loss_db,
)
from eclipse.radio.materials import MATERIALS, Material
from eclipse.radio.path_loss.empirical import (
    MAP_SCENARIOS,
    decorrelation_m,
    map_path_loss_db,
    map_sigma_db,
    model_name,
)
from eclipse.radio.path_loss.entry_loss import DEPTH_LOSS_DB_PER_M, entry_loss_db
from eclipse.radio.path_loss.shadowing import shadowing_field
from eclipse.radio.path_loss.tr38901 import tr38901_los_probability, tr38901_path_loss_db
from eclipse.radio.path_loss.winner2 import (
    WINNER2_SCENARIOS,
    winner2_breakpoint_m,
    winner2_los_probability,
    winner2_path_loss_db,
    winner2_sigma_db,
)
from eclipse.radio.path_loss.winner_plus import winner_plus_path_loss_db
from eclipse.radio.rain import rain_fade_db, rain_loss_db_per_km

__all__ = [
    "DEPTH_LOSS_DB_PER_M",
    "MAP_SCENARIOS",
    "MATERIALS",
    "WINNER2_SCENARIOS",
    "Antenna",
    "Material",
    "bullington_loss_db",
    "compliance_distance_m",
    "decorrelation_m",
    "deygout_loss_db",
    "entry_loss_db",
    "exposure_limit_v_m",
    "exposure_share",
    "field_strength_v_m",
    "foliage_loss_db_per_m",
    "free_space_loss_db",
    "fresnel_parameter",
    "fresnel_parameter_from_excess",
    "gas_loss_db_per_km",
    "knife_edge_gain",
    "knife_edge_loss_db",
    "map_path_loss_db",
    "map_sigma_db",
    "mirrored_loss_db",
    "model_name",
    "rain_fade_db",
    "rain_loss_db_per_km",
    "scattered_loss_db",
    "shadowing_field",
    "tr38901_los_probability",
    "tr38901_path_loss_db",
    "winner2_breakpoint_m",
    "winner2_los_probability",
    "winner2_path_loss_db",
    "winner2_sigma_db",
    "winner_plus_path_loss_db",
]
