import pytest

import eclipse

FREE_SPACE = eclipse.Plan(
    scene=eclipse.SceneSettings(ground="none"),
    model=eclipse.Model(method="raytrace"),
    receivers=[eclipse.Receiver(name="rx", x=0, y=50, height_m=2)],
)


def level_dbm(**keys):
    off = eclipse.Transmitter(name="off", x=0, y=0, height_m=2, active=False, power_dbm=60)
    car = eclipse.Transmitter(name="car", x=0, y=0, height_m=2, antenna="dipole", **keys)
    plan, settings = FREE_SPACE.replace(transmitters=[off, car]), eclipse.TraceSettings(speed_kmh=5)
    trace = eclipse.trace_route(plan, eclipse.Route([0, 2], 0), settings)
    return trace.links["received_power_dbm"][0, 0]


def test_a_moving_transmitter_may_state_its_power_in_any_way():
    plain_dbm = level_dbm(power_dbm=20)
    assert level_dbm(power_dbm=23, feeder_loss_db=3) == pytest.approx(plain_dbm)
    assert level_dbm(erp_dbm=20) == pytest.approx(plain_dbm, abs=0.02)
    with pytest.raises(eclipse.InputError, match="cannot sweep beams"):
        level_dbm(beams="4")
