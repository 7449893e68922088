"""The response families, a file each. `base` says what a family must provide."""

from .base import Family
from .binomial import Binomial
from .cox import Cox
from .gaussian import Gaussian
from .multinomial import Multinomial
from .poisson import Poisson

FAMILIES: dict[str, type[Family]] = {
    f.name: f for f in (Gaussian, Binomial, Multinomial, Poisson, Cox)
}
