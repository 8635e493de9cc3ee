"""Robots that locate each other by range and bearing. Only every other one can see the beacon."""

import numpy as np

import mpf_actors as mpf


class Robots(mpf.Model):
    components = 4
    state = ("x", "y", "heading")
    position = ("x", "y")
    angles = ("heading",)
    channels = ("range", "bearing")
    range_noise = 0.3
    bearing_noise = 0.05

    def setup(self):
        robots = range(self.components)
        # A sensor is a robot and the one that it watches, or a robot alone that watches the beacon at the origin.
        self.watching = [(robot, (robot + 1) % len(robots)) for robot in robots] + [(robot,) for robot in robots[::2]]
        self.sensors = len(self.watching)

    def reads(self, sensor):
        return self.watching[sensor]

    def prior(self, step):
        around = 2 * np.pi * step.component / self.components
        return mpf.Normal(12 * np.cos(around), 0.5), mpf.Normal(12 * np.sin(around), 0.5), mpf.Normal(around + 1, 0.1)

    def transition(self, own, parents, step):
        """The controls are a speed and a rate of turn for each robot. Without inputs, all drive in circles."""
        controls = step.inputs.reshape(-1, 2)[step.component] if len(step.inputs) else np.array([0.4, 0.1])
        distance, turn = controls[..., 0] * step.dt, controls[..., 1] * step.dt
        x, y, heading = np.moveaxis(own, -1, 0)
        slip = np.sqrt(step.dt)
        return (
            mpf.Normal(x + distance * np.cos(heading), 0.1 * slip),
            mpf.Normal(y + distance * np.sin(heading), 0.1 * slip),
            mpf.WrappedNormal(heading + turn, 0.03 * slip),
        )

    def observation(self, robots, step):
        watcher = robots[..., 0]
        watched = robots[..., :2, 1] if robots.shape[-1] == 2 else 0.0
        east, north = np.moveaxis(watched - watcher[..., :2], -1, 0)
        return (
            mpf.Normal(np.hypot(east, north), self.range_noise),
            mpf.WrappedNormal(np.arctan2(north, east) - watcher[..., 2], self.bearing_noise),
        )
