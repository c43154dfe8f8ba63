"""The routes of the live planner: edits in; news, maps, paths and downloads out."""

import tempfile
import threading
from collections.abc import Callable, Sequence
from http import HTTPStatus
from pathlib import Path
from typing import Any

from eclipse.api.paths import find_paths
from eclipse.api.reports import save_report
from eclipse.api.runs import rasters_of
from eclipse.errors import InputError
from eclipse.formats.exports.geotiff import write_geotiff
from eclipse.formats.plans.plan_file import write_plan
from eclipse.plan import Receiver
from eclipse.planner.content import map_frame, spot_data
from eclipse.planner.edits import IndoorSite, PlanEditor
from eclipse.planner.follower import LiveMap, Update
from eclipse.planner.server import Reply, Routes, json_reply
from eclipse.studies.network.combined import Coverage

_LONGEST_POLL_S = 20.0
_HTML = "text/html; charset=utf-8"


class Session:
    """One plan, shared by every tab that is open on it."""

    def __init__(
        self, editor: PlanEditor, page: bytes, warnings: Sequence[str], threads: int | None
    ) -> None:
        self.editor, self._warnings, self._threads = editor, warnings, threads
        self.routes: Routes = {
            ("GET", "/"): lambda _: Reply(page, _HTML),
            ("GET", "/state"): self._await_state,
            ("GET", "/frame"): lambda _: Reply(self._frame, "application/octet-stream"),
            ("GET", "/plan.toml"): self._plan_file,
            ("GET", "/map.tif"): self._geotiff,
            ("GET", "/report.html"): self._report,
            ("POST", "/edit"): self._edit,
            ("POST", "/paths"): self._paths,
        }
        self._news, self._editing, self._tracing = (threading.Condition() for _ in range(3))
        self._tick = self._revision = self._frames = 0
        self._frame, self._is_closed = b"", False
        self._latest_spot: object = None
        self._live = LiveMap(self._receive, threads)
        self._begin_revision()

    def sharp_coverage(self) -> Coverage:
        """The map of the plan as it stands, once every site has the plan's own quality."""
        with self._news:
            self._news.wait_for(lambda: self._sharp or self._update.failure or self._is_closed)
            if self._sharp is None:
                raise InputError(f"There is no map: {self._update.failure or 'the planner ended.'}")
            return self._sharp

    def close(self) -> None:
        with self._news:
            self._is_closed = True
            self._announce()
        self._live.close()

    def _begin_revision(self) -> None:
        sites = self.editor.sites()
        with self._news:
            self._revision += 1
            self._sites, self._update = sites, Update(self._revision, 0, 1, False)
            self._sharp: Coverage | None = None
            self._live.want(self._revision, self.editor.setup)
            self._announce()

    def _receive(self, update: Update) -> None:
        is_sharp, frame = update.is_sharpening and update.done == update.total, None
        if update.coverage and update.revision == self._revision:
            frame = map_frame(update.coverage, {"revision": update.revision, "isSharp": is_sharp})
        with self._news:
            if update.revision != self._revision:
                return
            self._update = update._replace(coverage=None)
            if frame:
                self._frame, self._frames = frame, self._frames + 1
                self._sharp = update.coverage if is_sharp else None
            self._announce()

    def _announce(self) -> None:
        self._tick += 1
        self._news.notify_all()

    def _state(self) -> dict[str, Any]:
        with self._news:
            update = self._update
            return {
                **{"tick": self._tick, "revision": self._revision, "frame": self._frames},
                **{"sites": self._sites, "canUndo": self.editor.can_undo},
                **{"done": update.done, "total": update.total, "sharpening": update.is_sharpening},
                "failure": update.failure and (str(update.failure) or repr(update.failure)),
                "warnings": list(self._warnings),
            }

    def _await_state(self, query: dict[str, Any]) -> Reply:
        with self._news:
            self._news.wait_for(lambda: str(self._tick) != query.get("after"), _LONGEST_POLL_S)
        return json_reply(self._state())

    def _edit(self, edit: dict[str, Any]) -> Reply:
        with self._editing:
            try:
                site = self.editor.apply(edit.get("action"), edit.get("id"), edit.get("values", {}))
            except IndoorSite as refusal:
                return json_reply({"error": str(refusal), "remedies": refusal.remedies})
            except InputError as refusal:  # a slip of the user's, in a request that is sound
                return json_reply({"error": str(refusal)})
            self._begin_revision()
            return json_reply({"id": site, "state": self._state()})

    def _paths(self, spot: dict[str, Any]) -> Reply:
        self._latest_spot = spot
        with self._tracing:
            if self._latest_spot is not spot:
                return json_reply({"isStale": True}, HTTPStatus.ACCEPTED)
            with self._editing:
                setup, (x, y) = self.editor.setup, self.editor.place_on_map(spot)
                sender = setup.plan.transmitters[self.editor.index_of(spot.get("id"))]
            height_m = setup.plan.area.receiver_height_m
            if setup.is_indoor(x, y, height_m):
                return json_reply({"isIndoor": True, "paths": []})
            receiver = Receiver(name="spot", x=x, y=y, height_m=height_m)
            found = find_paths(setup.plan, receiver, transmitter=sender.name, threads=self._threads)
        return json_reply(spot_data(found[0], sender.power_dbm))

    def _plan_file(self, _: dict[str, Any]) -> Reply:
        # Seen from the root, paths are absolute: the plan runs wherever the browser puts it.
        plan, root = self.editor.setup.plan, Path("/")
        return _download(
            "plan.toml", "application/toml", lambda to: write_plan(plan, to, folder=root)
        )

    def _geotiff(self, query: dict[str, Any]) -> Reply:
        rasters = {raster.name: raster for raster in rasters_of(self.sharp_coverage())}
        raster = rasters.get(query.get("layer", "received_power"))
        if raster is None:
            raise InputError(f"Choose a layer among: {', '.join(rasters)}.")
        return _download(f"{raster.name}.tif", "image/tiff", lambda to: write_geotiff(to, raster))

    def _report(self, _: dict[str, Any]) -> Reply:
        coverage, warnings = self.sharp_coverage(), list(self._warnings)
        return _download(
            "report.html", _HTML, lambda to: save_report(coverage, to, warnings=warnings)
        )


def _download(name: str, content_type: str, write: Callable[[Path], object]) -> Reply:
    with tempfile.TemporaryDirectory(prefix="eclipse-rf-") as folder:
        write(Path(folder, name))
        return Reply(Path(folder, name).read_bytes(), content_type, name)
