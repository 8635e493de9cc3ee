"""An epidemic in towns along a road, seen only through the cases that are reported each day."""

import numpy as np

import mpf_actors as mpf


class Epidemic(mpf.Model):
    components = ("Ashby", "Brill", "Corfe", "Dent", "Eyam")
    state = state_counts = ("susceptible", "infected")
    population = np.array([4000.0, 9000.0, 2500.0, 6000.0, 3000.0])
    contacts: np.ndarray | float = 0.35  # that would infect, for each person and day; or a rate for each town
    travel = 0.05  # the share of contacts that are with a neighbouring town
    recovery = 0.15
    reporting = 0.2

    def parents(self, town):
        return [other for other in (town - 1, town + 1) if 0 <= other < len(self.population)]

    def prior(self, step):
        infected = step.draw(mpf.Poisson(np.where(step.component == 0, 20.0, 0.5)))
        return self.population[step.component] - infected, infected

    def transition(self, own, parents, step):
        """Whole people move between the groups. That is easy to simulate, and needs no density."""
        susceptible, infected = own[..., 0], own[..., 1]
        visitors = parents[..., 1, :].mean(axis=-1)
        contacts = self.contacts[step.component] if np.ndim(self.contacts) else self.contacts
        force = contacts * ((1 - self.travel) * infected + self.travel * visitors) / self.population[step.component]
        fall_ill = step.draw(mpf.Binomial(susceptible, 1 - np.exp(-force * step.dt)))
        recover = step.draw(mpf.Binomial(infected, 1 - np.exp(-self.recovery * step.dt)))
        return susceptible - fall_ill, infected + fall_ill - recover

    def observation(self, own, step):
        return mpf.Poisson(self.reporting * own[..., 1] + 0.1)
