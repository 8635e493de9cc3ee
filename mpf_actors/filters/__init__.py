"""The mathematics of one subspace, for a batch of filters of like shape at a time.

Arrays of particles are `(filters, particles, dimension)` and weights `(filters, particles)` throughout.
"""

from mpf_actors.filters.bootstrap import Bootstrap
from mpf_actors.filters.gaussian_sum.extended import GaussianSum
from mpf_actors.filters.gaussian_sum.flow import Flow, Ledh
from mpf_actors.filters.gaussian_sum.sampled import GaussianSumParticles
from mpf_actors.filters.gaussian_sum.unscented import Unscented
from mpf_actors.filters.method import Method
from mpf_actors.filters.square_root import SquareRoot
from mpf_actors.filters.xnes.method import Xnes

METHODS: dict[str, type[Method]] = {
    "bootstrap": Bootstrap,
    "square_root": SquareRoot,
    "flow": Flow,
    "xnes": Xnes,
    "gaussian_sum": GaussianSum,
    "gaussian_sum_particles": GaussianSumParticles,
    "ledh": Ledh,
    "unscented": Unscented,
}
