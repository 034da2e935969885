import csv

import numpy as np
import pytest

from beamtree.propagation import los_probability, path_loss_db
from beamtree.propagation.path_loss import range_warnings

LINK = {"frequency_ghz": 3.5, "mast_height_m": 25, "user_height_m": 1.5}


def test_losses_match_the_peer_table(shared):
    with (shared / "reference/pathloss_38901.csv").open() as file:
        table = list(csv.DictReader(file))
    assert len({row["model"] for row in table}) == 6
    for row in table:
        link = {key: float(row[key]) for key in LINK}
        found = path_loss_db(row["model"], float(row["ground_distance_m"]), **link)
        assert found == pytest.approx(float(row["path_loss_db"]), abs=1e-5)


def test_free_space_is_friis():
    friis_db = 20 * np.log10(4 * np.pi * np.hypot(400, 23.5) * 3.5e9 / 299_792_458)
    assert path_loss_db("free_space", 400, **LINK) == pytest.approx(friis_db, abs=0.005)


def test_log_distance_takes_the_users_law():
    found = path_loss_db("log_distance", 0, slant_m=1000, intercept_db=40, exponent=3.5, **LINK)
    assert found == pytest.approx(145)


@pytest.mark.parametrize(
    ("family", "chance"), [("uma", 0.347671), ("umi", 0.230985), ("rma", 0.913931)]
)
def test_mixed_loss_is_weighted_by_the_standards_probability(family, chance):
    assert los_probability(family, [5, 100]) == pytest.approx([1, chance], abs=1e-6)
    clear, blocked, mixed = (
        path_loss_db(f"{family}_{suffix}", 100, **LINK) for suffix in ("los", "nlos", "mixed")
    )
    assert mixed == pytest.approx(chance * clear + (1 - chance) * blocked, abs=1e-4)
    seen = path_loss_db(f"{family}_los", [100, 100], line_of_sight=[True, False], **LINK)
    assert seen == pytest.approx(np.array([clear, blocked]))


def test_one_warning_names_everything_out_of_range():
    assert range_warnings("uma_los", np.array([35, 400]), **LINK) == ()
    (warning,) = range_warnings("umi_nlos", np.array([35, 7000]), **LINK)
    assert "mast height 25 m" in warning
    assert "farthest user at 7000 m" in warning
