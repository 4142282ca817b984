from ._model import Component as Component
from ._model import LinePlan as LinePlan
from ._model import LineProblem as LineProblem
from ._model import Stage as Stage
from ._model import generate as generate
from ._model import generate_family as generate_family
