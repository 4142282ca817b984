from .fit import GammaFit as GammaFit
from .fit import fit_gamma as fit_gamma
from .gamma import GammaProcess as GammaProcess
from .intervals import Estimate as Estimate
from .readings import Readings as Readings
