import numpy as np
from beamtree.codebook_builder.optimiser.batches import make_batches
from beamtree.codebook_builder.optimiser.descent import Schedule, descend
from beamtree.codebook_builder.optimiser.gradient import Model
from beamtree.codebook_builder.optimiser.hardware import realise
from beamtree.codebook_builder.optimiser.sowing import Sower


def search(problem, budget, progress, start=None):
    model = Model(problem)
    batches = make_batches(problem, model.space, count=8, rows=24)
    sower = Sower(model, np.random.default_rng(0))
    leaves = int(min(2.6 * sower.resolvable_parts() ** 0.5, 24))
    trial = descend(model, batches, sower.tree(leaves), Schedule(800, (0.1, 0.01), (2, 8), True))
    yield realise(model.space, trial.draft, full_power=True)


def single_beam(problem):
    model = Model(problem)
    batches = make_batches(problem, model.space, count=8, rows=24)
    sower = Sower(model, np.random.default_rng(0))
    trial = descend(model, batches, sower.tree(1), Schedule(200, (0.1, 0.01), (2, 8), True))
    yield realise(model.space, trial.draft, full_power=True)
