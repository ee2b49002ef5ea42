"""Move a few eigenvalues of λ²M + λD + K exactly, with the smallest update and no spillover.

`__init__.pyi` lists the whole public interface. Each name is imported on first use, so
`import seep_jax` loads neither JAX nor SciPy.
"""

import lazy_loader

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
