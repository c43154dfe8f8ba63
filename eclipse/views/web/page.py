"""A whole HTML page in one piece, which the browser forbids to load or run anything else."""

import base64
import hashlib
import json
from collections.abc import Sequence
from html import escape
from importlib import resources
from typing import Any

_SHARED_SCRIPTS = ("dom.js", "layers.js", "sites.js", "map.js", "panel.js", "chart.js")


def asset(name: str, package: str = __package__) -> str:
    return (resources.files(package) / "assets" / name).read_text(encoding="utf-8")


def page(
    title: str,
    body: str,
    data: dict[str, Any],
    *,
    scripts: Sequence[str],
    style: str,
    package: str = __package__,
    allow: Sequence[str] = (),
    images_from: str = "",
) -> bytes:
    """`body` is markup; `data` reaches the scripts as PAGE. `allow` widens the content policy.

    `scripts` and `style` name assets of `package`.
    """
    script = "\n".join([*map(asset, _SHARED_SCRIPTS), *(asset(name, package) for name in scripts)])
    css = asset("shared.css") + asset(style, package)
    policy = (
        *("default-src 'none'", "base-uri 'none'", "form-action 'none'"),
        *(f"script-src {_digest(script)}", f"style-src {_digest(css)}"),
        *(f"img-src data: {images_from}".strip(), *allow),
    )
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{escape("; ".join(policy))}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<title>{escape(title)}</title>\n<link rel="icon" href="data:,">\n'
        f"<style>{css}</style>\n</head>\n<body>\n{body}\n"
        f'<script type="application/json" id="data">{json_text(data)}</script>\n'
        f'<script type="module">{script}</script>\n</body>\n</html>\n'
    ).encode(errors="replace")


def json_text(data: Any) -> str:
    """JSON that cannot end the script element that holds it."""
    return json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
