"""QGIS styles: a file beside a raster, or a text for a GeoPackage to carry."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from eclipse.formats.files.atomic import atomic_file

_VERSION = "3.28.0"
_FAR = 1e30  # the open end of a class
_WHITE, _INK = "255,255,255,255", "27,34,48,255"


class Swatch(NamedTuple):
    """One entry of a legend."""

    value: float | str
    colour: str  # "#rrggbb"
    label: str


class VectorStyle(NamedTuple):
    """How a layer of features is drawn. `field`, `label` and `arrow` name its columns."""

    field: str = ""
    swatches: Sequence[Swatch] = ()  # one for each value of `field`
    is_ramp: bool = False  # the swatches rise, and a value takes the nearest
    label: str = ""
    colour: str = "#d55e00"  # of every feature, where there is no field
    arrow: str = ""  # degrees clockwise from grid north; NULL draws none
    is_outline: bool = False  # polygons are not filled
    size_mm: float = 2.0  # of points


def write_raster_style(path: Path, swatches: Sequence[Swatch], *, is_ramp: bool) -> None:
    """Colours that blend between rising values, or else one for each code."""
    root = Element("qgis", version=_VERSION, styleCategories="Symbology")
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


def vector_style(style: VectorStyle, kind: str) -> str:
    """The QML of a layer whose geometries are of this `kind`, such as "Point"."""
    root = Element("qgis", version=_VERSION, styleCategories="Symbology|Labeling")
    renderer = SubElement(root, "renderer-v2", type="singleSymbol")
    if style.field and style.swatches:
        (_add_ranges if style.is_ramp else _add_categories)(renderer, style.swatches)
        renderer.set("attr", style.field)
    symbols = SubElement(renderer, "symbols")
    for number, colour in enumerate([one.colour for one in style.swatches] or [style.colour]):
        _add_symbol(SubElement(symbols, "symbol", name=str(number)), style, kind, colour)
    if style.label:
        root.set("labelsEnabled", "1")
        _add_labels(root, style, kind)
    return tostring(root, encoding="unicode")


def _add_categories(renderer: Element, swatches: Sequence[Swatch]) -> None:
    renderer.set("type", "categorizedSymbol")
    parent = SubElement(renderer, "categories")
    for number, (value, _, label) in enumerate(swatches):
        text = plain(value) if isinstance(value, str) else f"{value:.15g}"
        SubElement(
            parent, "category", value=text, symbol=str(number), label=plain(label), render="true"
        )


def _add_ranges(renderer: Element, swatches: Sequence[Swatch]) -> None:
    renderer.attrib.update(type="graduatedSymbol", graduatedMethod="GraduatedColor")
    parent = SubElement(renderer, "ranges")
    middles = [(float(low.value) + float(high.value)) / 2 for low, high in pairwise(swatches)]
    for number, (low, high) in enumerate(pairwise([-_FAR, *middles, _FAR])):
        limits = {"lower": f"{low:.15g}", "upper": f"{high:.15g}", "render": "true"}
        SubElement(parent, "range", limits, symbol=str(number), label=plain(swatches[number].label))


def _add_symbol(symbol: Element, style: VectorStyle, kind: str, colour: str) -> None:
    rgba = ",".join(map(str, (*bytes.fromhex(colour[1:]), 255)))
    if "Polygon" in kind and style.is_outline:
        symbol.set("type", "fill")
        _add_part(symbol, "SimpleFill", style="no", outline_color=rgba, outline_width=0.3)
    elif "Polygon" in kind:
        symbol.attrib.update(type="fill", alpha="0.8")
        _add_part(symbol, "SimpleFill", color=rgba, outline_style="no")
    elif "Line" in kind:
        symbol.set("type", "line")
        _add_part(symbol, "SimpleLine", line_color=rgba, line_width=0.6)
    else:
        symbol.set("type", "marker")
        look = {"color": rgba, "outline_color": _WHITE, "outline_width": style.size_mm / 10}
        if style.arrow:
            arrow = _add_part(symbol, "SimpleMarker", name="arrow", size=5, offset="0,-3.5", **look)
            rules = {"angle": f'"{style.arrow}"', "enabled": f'"{style.arrow}" IS NOT NULL'}
            by_column = {
                name: {"active": "true", "type": 3, "expression": rule}
                for name, rule in rules.items()
            }
            _add_options(SubElement(arrow, "data_defined_properties"), {"properties": by_column})
        _add_part(symbol, "SimpleMarker", name="circle", size=style.size_mm, **look)


def _add_part(symbol: Element, kind: str, **options: object) -> Element:
    part = SubElement(symbol, "layer", {"class": kind}, enabled="1")
    _add_options(part, options)
    return part


def _add_options(parent: Element, value: object, **name: str) -> None:
    if not isinstance(value, dict):
        SubElement(parent, "Option", name, type="QString", value=str(value))
        return
    table = SubElement(parent, "Option", name, type="Map")
    for key, inner in value.items():
        _add_options(table, inner, name=key)


def _add_labels(root: Element, style: VectorStyle, kind: str) -> None:
    settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
    look = {"fontSize": "9", "fontWeight": "75", "textColor": _INK, "textOpacity": "1"}
    text = SubElement(settings, "text-style", look, fieldName=style.label, isExpression="0")
    SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.8", bufferColor=_WHITE)
    along_or_around = "2" if "Line" in kind else "0"
    gap_mm = "5" if style.arrow else "2"
    SubElement(settings, "placement", placement=along_or_around, placementFlags="10", dist=gap_mm)
    SubElement(settings, "rendering", drawLabels="1", obstacle="0")


def plain(text: str) -> str:
    """A user's text without the control codes that XML and GDAL cannot hold."""
    if text.isprintable():
        return text
    return "".join(sign if sign.isprintable() else " " for sign in text)
