from .gamma import GammaProcess as GammaProcess
from .intervals import Estimate as Estimate
