"""Multiple particle filtering on Ray: one filter per subspace, with every byte counted.

`__init__.pyi` lists the whole public API. Each name loads on first use, so that the command line starts
at once and an actor imports only what it needs to filter.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
