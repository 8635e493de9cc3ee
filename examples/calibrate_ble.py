"""Fits the receivers of ble_tracking.toml to tracks with known positions, and prints them as scenario keys.

Usage: python examples/calibrate_ble.py receivers.csv TRACK.mbd...

Walls and antennas bend each receiver's pattern, so its place is fitted too, starting from the surveyed one.
"""

import sys

import numpy as np
import polars as pl
from scipy.optimize import least_squares

import mpf_actors as mpf

HEIGHT = 1.8
# A receiver's place may move about this far, in metres, for the cost of one decibel in one packet.
SLACK = 0.04


def calibrate(receivers, tracks, slack=SLACK):
    surveyed = mpf.read_positions(receivers)
    count = len(surveyed.names)
    packets = pl.concat(
        pl.read_csv(track, has_header=False, columns=[1, 3, 4, 5], infer_schema=False) for track in tracks
    )
    heard_by = np.array([surveyed.names.index(name) for name in packets.to_series(0)])
    strength, x, y = packets[:, 1:].cast(float).to_numpy().T
    beacon = np.column_stack([x, y, np.full(len(x), HEIGHT)])

    def unpacked(values):
        return values[0], values[1 : 1 + count], values[1 + count :].reshape(count, 3)

    def misfits(values):
        path_loss, offsets, shifts = unpacked(values)
        distances = np.maximum(np.linalg.norm(beacon - (surveyed.coordinates + shifts)[heard_by], axis=1), 1.0)
        return np.append(offsets[heard_by] - 10 * path_loss * np.log10(distances) - strength, shifts / slack)

    path_loss, offsets, shifts = unpacked(least_squares(misfits, [2.0, *[-60.0] * count, *[0.0] * 3 * count]).x)
    return {
        "path_loss": round(float(path_loss), 2),
        "receiver_names": list(surveyed.names),
        "receivers": (surveyed.coordinates + shifts).round(2).tolist(),
        "offsets": offsets.round(1).tolist(),
    }


if __name__ == "__main__":
    for key, value in calibrate(sys.argv[1], sys.argv[2:]).items():
        print(f"{key} = {value}")
