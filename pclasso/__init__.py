"""The principal components lasso: fast, certified regularisation paths for grouped features."""
from ._fit import fit
from ._spectrum import Spectrum, decompose
from ._model import Model
from ._path import Path
__version__ = "0.1.0"
