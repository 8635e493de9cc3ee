"""The built-in models, each written with the public API alone. A scenario names one by its key here."""

MODELS = {
    "ring_volatility": "mpf_actors.models.ring_volatility:RingVolatility",
    "linear_gaussian": "mpf_actors.models.linear_gaussian:LinearGaussian",
    "stochastic_volatility": "mpf_actors.models.stochastic_volatility:StochasticVolatility",
    "signal_strength": "mpf_actors.models.signal_strength:SignalStrength",
    "sensor_field": "mpf_actors.models.sensor_field:SensorField",
    "lorenz96": "mpf_actors.models.lorenz96:Lorenz96",
    "flow_grid": "mpf_actors.models.flow_grid:FlowGrid",
    "hiv": "mpf_actors.models.hiv:Hiv",
}
