"""Built-in models, the RK4 integrator and external programs. Each is a `step(x, t, dt, p)`."""

from enkfit.models.closure import Closure
from enkfit.models.external.command import Command
from enkfit.models.integrator import RK4
from enkfit.models.lorenz63 import Lorenz63
from enkfit.models.lorenz96 import Lorenz96
from enkfit.models.two_scale import TwoScaleLorenz96

__all__ = ["RK4", "Closure", "Command", "Lorenz63", "Lorenz96", "TwoScaleLorenz96"]
