from . import classical as classical
from . import datasets as datasets
from .data.history import History as History
from .data.macro import read_macro as read_macro
from .data.reading import read as read
from .errors import AutocorrelationWarning as AutocorrelationWarning
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import CreditRhoWarning as CreditRhoWarning
from .errors import DataWarning as DataWarning
from .errors import InputError as InputError
from .errors import PriorDominatedWarning as PriorDominatedWarning
from .errors import RunawayWarning as RunawayWarning
from .errors import SamplingError as SamplingError
from .inference.fit import Fit as Fit
from .inference.models import JointModel as JointModel
from .inference.models import Model as Model
from .inference.models import load_model as load_model
from .inference.storage import load as load
from .model.graph.distribution import Vasicek as Vasicek
from .model.parts import AR1 as AR1
from .model.parts import FixedPD as FixedPD
from .model.parts import Macro as Macro
from .model.parts import Recursive as Recursive
from .model.priors import Prior as Prior

__version__: str
