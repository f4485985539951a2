"""Place antennas for the most channel power on every wanted link, blind to interference."""

from itertools import islice

from mecopt.arrays import Array, map_arrays, take
from mecopt.descent.d2d import wanted_paths
from mecopt.descent.halves import Task
from mecopt.descent.local_descent import Descent
from mecopt.descent.power import PowerCost
from mecopt.descent.race import Heat, race
from mecopt.designs.layouts import place, widest
from mecopt.designs.problem import Problem
from mecopt.model.channels import Paths
from mecopt.model.design import Positions
from mecopt.model.scenario import Scenario

_POLISH_ROUNDS = 3


def strongest_positions(problem: Problem, seed: int) -> Positions:
    """Positions that maximise Π_k ‖H_k‖_F², ‖G‖_F² and each wanted D2D link's ‖H̃_kk‖_F²."""
    scenario, scaled = problem.scenario, problem.scaled
    layout = place(scenario, widest, problem.channels.batch_shape)

    def as_draws(array: Array) -> Array:  # the D2D links share no antenna
        return array.reshape(-1, 1, *array.shape[2:])

    ue_uplink, relay_rx = _strongest(
        scenario, scaled.uplink, layout.ue_uplink, layout.relay_rx, _plan(64, 10), seed
    )
    backhaul = take(scaled.backhaul, (slice(None), None))
    relay_tx, bs = _strongest(
        scenario, backhaul, layout.relay_tx[:, None], layout.bs, _plan(64, 32), seed
    )
    wanted = map_arrays(as_draws, wanted_paths(problem))
    d2d_tx, d2d_rx = _strongest(
        scenario, wanted, as_draws(layout.d2d_tx), as_draws(layout.d2d_rx)[:, 0], _plan(16, 8), seed
    )
    shape = layout.d2d_tx.shape
    return Positions(
        ue_uplink, relay_rx, relay_tx[:, 0], bs, d2d_tx.reshape(shape), d2d_rx.reshape(shape)
    )


def _plan(starts: int, generations: int) -> list[Heat]:
    """Soft walls first, then harder ones, which a crowded region needs."""
    breeding = [
        Heat(3, Descent(10, stiffness), children=starts // 4)
        for stiffness in (4, 8)
        for _ in range(generations // 2)
    ]
    closing = [Heat(3, Descent(15, stiffness=20)), Heat(2, Descent(30, stiffness=50))]
    return [Heat(starts, Descent(8)), *breeding, *closing]


def _strongest(
    scenario: Scenario, paths: Paths, senders: Array, receiver: Array, heats: list[Heat], seed: int
) -> tuple[Array, Array]:
    """The best positions found for arrays that start as `senders` and `receiver`."""
    cost = PowerCost.of(paths, senders.shape[-2], receiver.shape[-2])
    layout = {"senders": senders, "receiver": receiver}
    task = Task(scenario, cost, layout, tuple(layout), weights={})
    *_, (best, _) = islice(race(task, heats, seed), len(heats) + _POLISH_ROUNDS)
    return best["senders"], best["receiver"]
