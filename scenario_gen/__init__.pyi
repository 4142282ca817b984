from .fit import GammaFit as GammaFit
from .gamma import GammaProcess as GammaProcess
from .intervals import Estimate as Estimate
