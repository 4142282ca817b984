from ._model import ComponentType as ComponentType
from ._model import FactoryPlan as FactoryPlan
from ._model import FactoryProblem as FactoryProblem
from ._model import Process as Process
from ._model import Uncertainty as Uncertainty
from ._model import generate as generate
