"""The mathematics of one subspace, for a batch of filters of like shape at a time.

Arrays of particles are `(filters, particles, dimension)` and weights `(filters, particles)` throughout.
"""

from mpf_actors.filters.bootstrap import Bootstrap
from mpf_actors.filters.method import Method

METHODS: dict[str, type[Method]] = {
    "bootstrap": Bootstrap,
}
