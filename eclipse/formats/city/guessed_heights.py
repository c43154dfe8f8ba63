"""Heights for the buildings whose file gives none."""

import json
import math

from eclipse.formats.city.collector import City

_USUAL_HEIGHT_M = 9.0
_LOW_HEIGHT_M = 3.0
_LOW_BUILDINGS = {
    *("garage", "garages", "carport", "shed", "hut", "kiosk", "cabin", "greenhouse", "toilets"),
    *("roof", "service", "container", "shelter"),
}


def guess_heights(city: City) -> None:
    """Give each prism of unknown height one, and note its building as guessed."""
    for row, prism in enumerate(city.prisms):
        if math.isnan(prism.height_m):
            low = json.loads(city.attributes_json[prism.building]).get("building") in _LOW_BUILDINGS
            height_m = city.settings.default_height_m or (_LOW_HEIGHT_M if low else _USUAL_HEIGHT_M)
            if height_m <= prism.min_height_m:
                height_m = prism.min_height_m + min(height_m, city.settings.storey_height_m)
            city.prisms[row] = prism._replace(height_m=height_m)
            city.guessed.add(prism.building)
    city.counts["assumed_heights"] = len(city.guessed)
