"""Spots sensors that stick, drift or spike, by how far they stand from their neighbours."""

import numpy as np

from mpf_actors.models.sensor_field.fitting import station_means
from mpf_actors.models.sensor_field.stations import Stations

# All in standard deviations of a station's usual gap to its neighbours.
_SPIKE, _DRIFTED, _BACK, _MOVED = 12.0, 4.0, 2.0, 2.0
_MEMORY = 12  # steps over which the gap is averaged
_LEAST_RUN = 6  # equal readings in a row that can mean a stuck sensor


class Watch:
    """It learns what is usual from `(steps, stations)` calibration readings, and then sees each step in turn."""

    def __init__(self, stations: Stations, calibration: np.ndarray) -> None:
        self._stations, self._means = stations, station_means(stations, calibration)
        departures = calibration - self._means
        gaps = np.ma.masked_invalid(departures - stations.around(departures))
        own, usual = gaps.std(axis=0), float(np.ma.median(gaps.std(axis=0)))
        # A station that was never heard has an unknown offset, and one that was faulty must not excuse itself.
        self._usual = np.clip(own.filled(3 * usual), usual, 3 * usual) + 1e-300
        self._longest = max(_LEAST_RUN, 1.5 * np.median(_longest_runs(calibration)))
        self._last, self._anchor = np.full((2, len(self._means)), np.nan)
        self._run, self._drift, self._moved = np.zeros((3, len(self._means)))
        self._is_drifting, self._is_stuck = np.zeros((2, len(self._means)), bool)

    def faults(self, readings: np.ndarray) -> dict[int, str]:
        departures, heard = readings - self._means, ~np.isnan(readings)
        trusted = np.where(self._is_drifting | self._is_stuck, np.nan, departures)
        gaps, spikes = self._gaps(departures, trusted)
        around = self._stations.around(trusted)

        repeats = readings == self._last
        self._run = np.where(heard, (self._run + 1) * repeats, self._run)
        self._last, self._anchor = (
            np.where(heard, readings, self._last),
            np.where(heard & ~repeats, around, self._anchor),
        )
        self._moved = np.where(
            heard & ~repeats, 0.0, np.fmax(self._moved, np.abs(around - self._anchor) / self._usual.min())
        )
        self._is_stuck = (self._run + 1 >= self._longest) & (self._moved > _MOVED)

        self._drift += np.nan_to_num(np.clip(gaps, -_SPIKE, _SPIKE) - self._drift) / _MEMORY
        self._drift[self._is_stuck] = 0.0
        self._is_drifting &= np.abs(self._drift) > _BACK
        # A bad sensor also widens its neighbours' gaps, so only the worst is blamed at a time.
        worst = np.argmax(np.abs(self._drift) * ~self._is_drifting)
        self._is_drifting[worst] |= abs(self._drift[worst]) > _DRIFTED

        kinds = {
            "is far from its neighbours": spikes,
            "is drifting from its neighbours": self._is_drifting,
            "is stuck": self._is_stuck,
        }
        return {int(station): reason for reason, found in kinds.items() for station in np.flatnonzero(found)}

    def _gaps(self, departures: np.ndarray, trusted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each station's gap to its trusted neighbours, and which are spikes. Those lose their trust, worst first."""
        spikes = np.zeros(len(departures), bool)
        while True:
            gaps = (departures - self._stations.around(trusted)) / self._usual
            sizes = np.nan_to_num(np.abs(gaps)) * ~np.isnan(trusted)
            if sizes.max() < _SPIKE:
                return gaps, spikes
            spikes[sizes.argmax()], trusted[sizes.argmax()] = True, np.nan


def without_faults(stations: Stations, calibration: np.ndarray) -> np.ndarray:
    """The calibration readings less those that their own screening sets aside."""
    watch, kept = Watch(stations, calibration), calibration.copy()
    for step, readings in enumerate(calibration):
        for station in watch.faults(readings):
            # With hindsight, a stuck sensor was wrong from the start of its run.
            differing = np.flatnonzero(calibration[:step, station] != readings[station])
            kept[differing.max(initial=-1) + 1 : step + 1, station] = np.nan
    return kept


def _longest_runs(values: np.ndarray) -> np.ndarray:
    run, longest = np.zeros((2, values.shape[1]))
    for repeats in values[1:] == values[:-1]:
        run = (run + 1) * repeats
        longest = np.maximum(longest, run)
    return longest + 1
