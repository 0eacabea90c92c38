import numpy as np
import pytest

from groundswell.core.errors import SettingsError
from groundswell.core.utm import Zone


def test_it_agrees_with_a_vessels_navigation(data):
    lines = (data / "navigation" / "MGL1407MCS15.TEST.p190").read_text().splitlines()
    records = [line for line in lines if line[0] in "VST"]
    latitude, longitude = (
        np.array([int(r[a:b]) + int(r[b : b + 2]) / 60 + float(r[b + 2 : b + 7]) / 3600 for r in records])
        for a, b in ((25, 27), (35, 38))
    )
    metres = np.array([[float(r[46:55]), float(r[55:64])] for r in records]).T
    # The file keeps a hundredth of a second, which is 0.3 m.
    np.testing.assert_allclose(
        Zone.named("19N").to_metres(np.array([-longitude, latitude])), metres, atol=0.25
    )


@pytest.mark.parametrize("degrees", [(151.2, -33.9), (-179.9, 71.0), (3.0, 0.0)])
def test_there_and_back(degrees):
    zone = Zone.holding(*degrees)
    metres = zone.to_metres(np.array(degrees))
    assert 1.6e5 < metres[0] < 8.4e5 and 0 <= metres[1] < 1e7
    np.testing.assert_allclose(Zone.named(str(zone)).to_degrees(metres), degrees, atol=1e-8)


@pytest.mark.parametrize("name", ["31", "61N", "0S", "31U"])
def test_a_bad_name_is_refused(name):
    with pytest.raises(SettingsError, match="no UTM zone"):
        Zone.named(name)
