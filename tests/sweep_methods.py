"""Small methods of a user's own, in a module so that other processes can import them."""

import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import mecopt
from mecopt.model.random_channels import draw_channels

SMALL = mecopt.Scenario(pairs=2, relay_rx_antennas=2, relay_tx_antennas=2, bs_antennas=2)


def is_trial(scenario, channels, trial):
    wanted = draw_channels(scenario, 0, trial).backhaul.gain
    return (channels.backhaul.gain == wanted).all(axis=-1)


def matched(scenario, channels):
    return mecopt.complete_design(scenario, channels)


def unreliable(scenario, channels):
    design = matched(scenario, channels)
    if is_trial(scenario, channels, 1):
        raise np.linalg.LinAlgError("singular")
    if is_trial(scenario, channels, 2):
        return replace(design, uplink_beamformers=2 * design.uplink_beamformers)
    if is_trial(scenario, channels, 3):
        return replace(design, combiners=np.nan * design.combiners)
    return None if is_trial(scenario, channels, 4) else design


def stuck_on_trial_one(scenario, channels):
    while is_trial(scenario, channels, 1):
        time.sleep(0.01)
    return matched(scenario, channels)


def waits_at_three_pairs(scenario, channels):
    while scenario.pairs == 3 and Path(os.environ["HOLD"]).exists():
        time.sleep(0.01)
    return matched(scenario, channels)


def crashes(scenario, channels):
    os._exit(1)
