"""A model to start from: rooms in a row that share their heat, each with a thermometer.

Methods get NumPy arrays whose leading axes are a batch of components and particles. Write them element by
element, and test them with `mpf check`.
"""

import mpf_actors as mpf


class MyModel(mpf.Model):
    # Class attributes are parameters, which a scenario's [model] can set.
    components = 4
    flow = 0.2
    drift = 0.3
    noise = 0.5

    def parents(self, component):
        """The other components that this one's next state depends on."""
        return [other for other in (component - 1, component + 1) if 0 <= other < self.components]

    def prior(self):
        """The state before the first reading."""
        return mpf.Normal(20.0, 2.0)

    def transition(self, own, parents, step):
        """The next state. `parents` has one more axis than `own`, the last, with an entry for each parent."""
        exchanged = self.flow * (parents - own[..., None]).sum(axis=-1)
        return mpf.Normal(own + exchanged, self.drift)

    def observation(self, own, step):
        """The reading of this component's sensor."""
        return mpf.Normal(own, self.noise)
