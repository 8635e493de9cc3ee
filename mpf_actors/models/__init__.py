"""The built-in models, each written with the public API alone. A scenario names one by its key here."""

MODELS = {
    "ring_volatility": "mpf_actors.models.ring_volatility:RingVolatility",
    "linear_gaussian": "mpf_actors.models.linear_gaussian:LinearGaussian",
    "stochastic_volatility": "mpf_actors.models.stochastic_volatility:StochasticVolatility",
    "signal_strength": "mpf_actors.models.signal_strength:SignalStrength",
}
