"""Plans to and from files."""

from pathlib import Path
from typing import Any

from eclipse.api import PathName
from eclipse.formats.plans.plan_file import read_plan, write_plan
from eclipse.plan import Plan, TableFile, Transmitter
from eclipse.plan.table_file import SiteList


def load_plan(path: PathName) -> Plan:
    """Read and check a plan file. Its scene is loaded when first needed, and then kept."""
    return read_plan(Path(path))


def save_plan(plan: Plan, path: PathName) -> None:
    """Write a plan file that loads as the same plan."""
    write_plan(plan, Path(path))


def demo_plan() -> Plan:
    """The bundled plan: lamp-post cells in central Helsinki."""
    return read_plan(bundled_scenes() / "helsinki" / "plan.toml")


def load_sites(
    source: PathName | TableFile, *, defaults: dict[str, Any] | None = None
) -> tuple[Transmitter, ...]:
    """A transmitter for each row of a list; `defaults` fills in the keys that the list lacks."""
    from eclipse.formats.tables import read_sites

    return read_sites(SiteList(**dict(table_file(source)), defaults=defaults or {}), Transmitter)


def table_file(source: PathName | TableFile) -> TableFile:
    return source if isinstance(source, TableFile) else TableFile(file=Path(source))


def bundled_scenes() -> Path:
    """The folder of examples: inside the installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    return package / "scenes" if (package / "scenes").is_dir() else package.parent / "scenes"
