import numpy as np
import pytest
from scipy import special

from beamtree.errors import InputError
from beamtree.propagation import mean_spectral_efficiency

SINR = 10 ** (np.arange(-20, 61, 7.3) / 10)


def test_rayleigh_has_its_closed_form():
    exact = np.exp(1 / SINR) * special.exp1(1 / SINR) / np.log(2)
    np.testing.assert_allclose(mean_spectral_efficiency(SINR, nakagami_m=1), exact, rtol=3e-5)


@pytest.mark.parametrize("m", [0.5, 2.7, 10, 5000])
def test_capped_rate_matches_a_monte_carlo(m):
    fades = np.random.default_rng(1).gamma(m, 1 / m, 400_000)
    drawn = np.minimum(np.log2(1 + np.outer(SINR, fades)), 7.4).mean(1)
    found = mean_spectral_efficiency(SINR, nakagami_m=m, ceiling=7.4)
    np.testing.assert_allclose(found, drawn, rtol=0.006)


def test_no_fading_is_shannon():
    found = mean_spectral_efficiency([0, 3, 1e9], nakagami_m="none", ceiling=7.4)
    assert found == pytest.approx([0, 2, 7.4])


def test_m_below_a_half_is_refused():
    with pytest.raises(InputError, match="nakagami_m"):
        mean_spectral_efficiency(1, nakagami_m=0.3)
