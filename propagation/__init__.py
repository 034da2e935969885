"""Arrays in, arrays out: element, panel, path loss, obstruction, fading and rate."""

from beamtree.propagation.element import element_gain_dbi
from beamtree.propagation.fading import mean_spectral_efficiency
from beamtree.propagation.panel import array_gain, steering_weights
from beamtree.propagation.path_loss import los_probability, path_loss_db

__all__ = [
    "array_gain",
    "element_gain_dbi",
    "los_probability",
    "mean_spectral_efficiency",
    "path_loss_db",
    "steering_weights",
]
