"""What filters tell each other: summaries, their msgpack form, and the ledger."""

from mpf_actors.exchange.gaussian import Gaussian
from mpf_actors.exchange.point import Point, Silence
from mpf_actors.exchange.scheme import Scheme
from mpf_actors.exchange.subset import Subset

SCHEMES: dict[str, type[Scheme]] = {
    "point": Point,
    "gaussian": Gaussian,
    "particles": Subset,
    "none": Silence,
}
