"""QGIS style files. One with a raster's name is applied when the raster is opened."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from eclipse.formats.files.atomic import atomic_file


class Swatch(NamedTuple):
    """One entry of a legend."""

    value: float
    colour: str  # "#rrggbb"
    label: str


def write_raster_style(path: Path, swatches: Sequence[Swatch], *, is_ramp: bool) -> None:
    """Colours that blend between rising values, or else one for each code."""
    root = Element("qgis", version="3.28.0", styleCategories="Symbology")
    renderer = SubElement(SubElement(root, "pipe"), "rasterrenderer", band="1", opacity="0.8")
    renderer.set("alphaBand", "-1")
    if is_ramp:
        low, high = f"{swatches[0].value:g}", f"{swatches[-1].value:g}"
        renderer.attrib.update(
            type="singlebandpseudocolor", classificationMin=low, classificationMax=high
        )
        options = {"colorRampType": "INTERPOLATED", "minimumValue": low, "maximumValue": high}
        shader = SubElement(renderer, "rastershader")
        parent, tag = SubElement(shader, "colorrampshader", options, clip="0"), "item"
    else:
        renderer.set("type", "paletted")
        parent, tag = SubElement(renderer, "colorPalette"), "paletteEntry"
    for value, colour, label in swatches:
        SubElement(parent, tag, value=f"{value:g}", color=colour, alpha="255", label=plain(label))
    indent(root)
    with atomic_file(path) as partial:
        partial.write_bytes(tostring(root, encoding="utf-8", xml_declaration=True))


def plain(text: str) -> str:
    """A user's text without the control codes that XML and GDAL cannot hold."""
    return "".join(sign if sign.isprintable() else " " for sign in text)
