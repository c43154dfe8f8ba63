"""How much input is accepted. Each limit lies above real cities and is in docs/inputs.md."""

from eclipse.errors import InputError

MAX_TRIANGLES = 20_000_000
MAX_UNPACKED_BYTES = 16 * 10**9
MAX_PACKING_RATIO = 300  # city files reach about 30
RATIO_FREE_BYTES = 50 * 10**6  # less than this may be packed at any ratio
MAX_ARCHIVE_DEPTH = 3
MAX_ARCHIVE_MEMBERS = 100_000
MAX_WHOLE_FILE_BYTES = 2 * 10**9  # for the formats that cannot be streamed
MAX_COORDINATE = 1e9
MAX_BUILDING_HEIGHT_M = 1000.0
HIGHEST_GROUND_M = 9000.0


def check_triangle_count(count: int, label: str) -> None:
    if count > MAX_TRIANGLES:
        raise InputError(
            f"{label}: the scene has more than {MAX_TRIANGLES:,} triangles. Use smaller [area] "
            "bounds, a smaller margin_m, a lower lod or a simpler model."
        )
