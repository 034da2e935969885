import pytest

import beamtree

NAME = "</script><img src=x onerror=alert(1)> $x^$ =1+1 [red]"


@pytest.fixture(scope="session")
def placed():
    """A small codebook at a real place, with a name that must stay text."""
    site = {"name": NAME, "longitude": -1.5, "latitude": 47.2, "azimuth_deg": 150}
    overrides = {f"site.{key}": value for key, value in site.items()}
    study = beamtree.plan(
        None, overrides | {"codebook.max_beams": 5, "array.rows": 4}, effort="fast"
    )
    assert len(study.codebook) > 2
    return study


@pytest.fixture(scope="session")
def nowhere():
    """One beam, at a site with no coordinates."""
    return beamtree.plan(None, {"codebook.max_beams": 1, "array.rows": 1}, effort="fast")


@pytest.fixture(scope="session")
def exported(placed, tmp_path_factory):
    """A plan's folder, with every format but the figures."""
    folder = tmp_path_factory.mktemp("plan")
    placed.save(folder, formats=["gpkg,KML", "kmz", "geotiff, msi", "weights"])
    return folder
