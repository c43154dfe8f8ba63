import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from eclipse import InputError
from eclipse.scene.grid import Grid
from eclipse.views.colours import POWER_SCALE
from eclipse.views.figures import save_figure
from eclipse.views.map import Marker, map_figure


def test_a_value_is_drawn_at_its_place_in_its_colour():
    grid = Grid(385_000, 6_672_000, 10, 20, 40, "EPSG:32635")
    values = np.full(grid.shape, -110.0)
    values[:5, 30:] = -50
    figure = map_figure(grid, values, credit="© Somebody")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    for place, value in (((385_350, 6_671_980), -50), ((385_350, 6_671_850), -110)):
        column, row = figure.axes[0].transData.transform(place).astype(int)
        assert pixels[row, column, :3].tolist() == POWER_SCALE.rgb(value).tolist()
    texts = {
        text.get_text() for text in figure.findobj(lambda item: hasattr(item, "get_parse_math"))
    }
    assert {"100 m", "Received power (dBm)", "EPSG:32635. © Somebody"} <= texts


@pytest.mark.parametrize("shape", [(1, 1), (1, 5000), (300, 2)])
def test_odd_grids_and_names_are_drawn(tmp_path, shape):
    grid = Grid(0, 0, 1, *shape)
    markers = [Marker(r"$\nonsense{$", 0.5, -0.5, 90), Marker("東京\n" * 99, 0.5, -0.5)]
    figure = map_figure(
        grid,
        np.full(shape, np.nan),
        indoor=np.eye(*shape, dtype=bool),
        markers=markers,
        title="$_$",
    )
    save_figure(figure, tmp_path / "map.png")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="must end in"):
        save_figure(figure, tmp_path / "map.txt")


def test_the_scale_rises_in_lightness():
    lightness = POWER_SCALE.rgb(np.linspace(-120, -40, 17)) @ [0.299, 0.587, 0.114]
    assert (np.diff(lightness) > 0).all()
