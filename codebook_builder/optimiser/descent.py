"""Adam on a draft's weights and powers, while the edges of its footprints sharpen."""

from dataclasses import dataclass

import numpy as np

from beamtree.codebook_builder.codebook import Floats
from beamtree.codebook_builder.optimiser.batches import Batches
from beamtree.codebook_builder.optimiser.draft import Draft, Singles
from beamtree.codebook_builder.optimiser.goal import Loss
from beamtree.codebook_builder.optimiser.gradient import Gradient, Model, Tariff
from beamtree.codebook_builder.optimiser.hardware import Hardware

T = dict(
    b1=0.9,
    b2=0.99,
    lrp=0.1,
    ema=0.3,
    soft=0.1,
    eta=0.05,
    clip=4,
    fine=3.0,
    leak=0.0,
    mix=0.0,
    warm=15,
)

_ROOT_MISS_AIM = 0.005
_ROOT_WEIGHTS = (2.0, 1000.0)
_HARD = 1e3


@dataclass(frozen=True)
class Schedule:
    """A run of steps. Each pair moves geometrically from its first value to its second."""

    steps: int
    stride: tuple[float, float]  # a share of a typical amplitude
    sharpness: tuple[float, float]
    lock_phases: bool = False
    caution: float = 1.0  # a factor on the penalties for the root's floor and for outage


@dataclass(frozen=True, eq=False)
class Trial:
    """A draft, judged with hard edges."""

    draft: Draft
    loss: float
    promise: float  # the loss that it might reach once its paths are balanced
    shares: Floats
    log_paths: Floats
    root_weight: float
    bias: Floats


def descend(model: Model, batches: Batches, start: Draft | Trial, schedule: Schedule) -> Trial:
    """Return where a run of steps takes a draft, which is itself left alone."""
    draft = (start.draft if isinstance(start, Trial) else start).copy()
    hardware = Hardware(model.space)
    hardware.restore(draft.amplitudes)
    market = Market(model, batches, draft, schedule.caution)
    if isinstance(start, Trial):
        market.root_weight, market.bias = start.root_weight, start.bias.copy()
    market.survey(schedule.sharpness[0])
    weights, logits = _Adam(draft.amplitudes), _Adam(draft.logits)
    typical = model.problem.array.ports**-0.5
    for step in range(schedule.steps):
        done = (step + 1) / schedule.steps
        found = market.step(_between(schedule.sharpness, done))
        stride = _between(schedule.stride, done) * min(1, (step + 1) / T["warm"])
        weights.step(hardware.tangent(draft.amplitudes, found.d_amplitudes), stride * typical)
        logits.step(found.d_logits, stride * T["lrp"])
        np.clip(draft.logits, -20, 20, out=draft.logits)
        hardware.restore(draft.amplitudes, schedule.lock_phases * 1.3 * done)
    return market.judge()


class Market:
    """The prices that make the loss linear. They follow the draft, a few steps behind.

    Paths that stay heavy gain weight, the root's floor is priced until it holds, and the harm of
    radiation comes from what the copies of the cell suffer.
    """

    def __init__(self, model: Model, batches: Batches, draft: Draft, caution: float = 1.0) -> None:
        self._model, self._batches, self._draft = model, batches, draft
        self._fine, self._caution = T["fine"] * caution, caution
        problem, picked = model.problem, batches.users
        self.root_weight, self.bias = 10.0, np.zeros((draft.child_counts == 0).sum())
        self._turn, self._miss = 0, _ROOT_MISS_AIM
        self._histogram = np.zeros((len(draft), len(model.goal.seconds)))
        self._per_snr = np.ascontiguousarray(1 / problem.users.snr[picked], np.float32)
        heard = np.broadcast_to(1 + problem.outside.interference, problem.users.snr.shape)[picked]
        self._noise = self._fixed_noise = self._per_snr * np.ascontiguousarray(heard, np.float32)
        self._d_noise = np.zeros_like(self._noise)
        self._copies = batches.copies
        prices = problem.outside.prices
        self._prices = self._fixed_prices = None if prices is None else model.grid.coarsen(prices)
        self._most_mbps = problem.offered_mbps if self._copies is None else np.inf
        self.tariff = Tariff(np.zeros_like(self._histogram, np.float32), 0)

    def step(self, sharpness: float) -> Gradient:
        """Return the gradient on the next batch, and move the prices by what it shows."""
        found = self._gradient(self._turn, sharpness)
        self._histogram += T["ema"] * (found.histogram - self._histogram)
        self._miss += 0.2 * (found.root_miss_share - self._miss)
        pressure = min(self._miss * self._caution / _ROOT_MISS_AIM - 1, 2)
        lowest, highest = _ROOT_WEIGHTS
        self.root_weight = min(max(self.root_weight * (1 + 0.02 * pressure), lowest), highest)
        loss = self._reprice(found)
        self.bias += T["eta"] * loss.log_paths - T["leak"] * self.bias
        self.bias = np.maximum(self.bias - self.bias.max(), -T["clip"])
        self._turn = (self._turn + 1) % len(self._batches)
        if self._turn == 0:
            self._hear_copies(found)
        return found

    def survey(self, sharpness: float, rounds: int = 3) -> float:
        """Set the prices from all the batches, with the draft at rest. Return the cost of emission."""
        for _ in range(1 if self._copies is None else rounds):
            found = [self._gradient(turn, sharpness) for turn in range(len(self._batches))]
            self._histogram = np.mean([one.histogram for one in found], axis=0, dtype=float)
            self._miss = float(np.mean([one.root_miss_share for one in found]))
            self._reprice(found[-1])
            self._hear_copies(found[-1])
        return float(np.sum(self.tariff.activity * found[-1].emission))

    def judge(self) -> Trial:
        """Return the draft's standing with hard edges."""
        emission = self.survey(_HARD, rounds=2)
        # The harm done to copies is already in the histogram.
        extra = (emission if self._copies is None else 0) + 10 * max(self._miss - 0.01, 0)
        now, balanced = (
            self._model.goal.loss(self._draft, self._histogram, softness=softness, fine=T["fine"])
            for softness in (0.003, 0.15)
        )
        return Trial(
            self._draft,
            now.value + extra,
            balanced.value + extra,
            self._histogram.sum(axis=1),
            now.log_paths,
            self.root_weight,
            self.bias,
        )

    def _gradient(self, turn: int, sharpness: float) -> Gradient:
        found = self._model.gradient(
            self._draft, self._batches, turn, self._noise[turn], self.tariff, sharpness
        )
        self._d_noise[turn] = found.d_noise
        return found

    def _reprice(self, found: Gradient) -> Loss:
        goal = self._model.goal
        loss = goal.loss(
            self._draft, self._histogram, softness=T["soft"], fine=self._fine, bias=self.bias
        )
        saturation_mbps = np.exp(-loss.log_paths.max())
        carried_mbps = min(self._most_mbps, saturation_mbps)
        activity, d_busy = carried_mbps * loss.busy, loss.d_busy
        if self._prices is not None:
            # A busier beam radiates for longer; a busier path slows all the others down.
            d_busy = d_busy + carried_mbps * np.maximum(found.emission, 0)
            if carried_mbps == saturation_mbps:
                d_busy -= min(np.sum(activity * found.emission), 0.9) * loss.d_peak
        bins = (d_busy[:, None] * goal.seconds + loss.d_bins).astype(np.float32)
        self.tariff = Tariff(bins, self.root_weight * self._caution, self._prices, activity)
        return loss

    def _hear_copies(self, found: Gradient) -> None:
        if self._copies is None:
            return
        pattern = self._model.mean_pattern(self._draft, self.tariff.activity * found.powers)
        heard = (self._copies @ pattern).reshape(self._noise.shape)
        self._noise = self._fixed_noise + heard * self._per_snr
        harm = self._copies.T @ (self._d_noise * self._per_snr).ravel() / len(self._batches)
        self._prices = self._model.grid.coarsen(harm)
        if self._fixed_prices is not None:
            self._prices += self._fixed_prices


class _Adam:
    """Kingma and Ba's method, which moves ``values`` in place."""

    def __init__(self, values: Singles | Floats) -> None:
        self._values, self._count = values, 0
        self._mean, self._square = np.zeros_like(values), np.zeros_like(values)

    def step(self, slopes: Singles | Floats, stride: float) -> None:
        self._count += 1
        b1, b2 = T["b1"], T["b2"]
        self._mean *= b1
        self._mean += slopes
        self._square *= b2
        self._square += slopes * slopes
        unbias = (1 - b1) / (1 - b1**self._count) * ((1 - b2**self._count) / (1 - b2)) ** 0.5
        move = np.sqrt(
            self._square + T["mix"] * self._square.mean((0, 2), keepdims=True)
            if T["mix"] and slopes.ndim == 3
            else self._square
        )
        move += 1e-9
        np.divide(self._mean, move, out=move)
        move *= stride * unbias
        self._values -= move


def _between(ends: tuple[float, float], done: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** done)
