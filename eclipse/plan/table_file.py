"""How a list of sites or points is read, where the file does not say."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from eclipse.plan.section import Section


class TableFile(Section):
    """A CSV or XLSX file or a GIS point layer, with what is needed to read it."""

    file: Path = Field(description="A CSV or XLSX file, or a GIS point layer.")
    columns: dict[str, str] = Field(
        default={},
        description='The header of a key that is not found by itself: { height_m = "Mast" }.',
    )
    layer: str | None = Field(default=None, description="The sheet or layer, if there are several.")
    crs: str | None = Field(
        default=None, description="The CRS of x and y, if it is not the scene's."
    )
    encoding: str | None = Field(
        default=None, description='A CSV file\'s code page, such as "cp1250".'
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, where the file's numbers leave it open."
    )


class SiteList(TableFile):
    """A list of transmitters or receivers, a row each."""

    defaults: dict[str, Any] = Field(
        default={}, description="Values for the keys that have no column, and for empty cells."
    )
