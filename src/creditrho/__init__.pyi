from .data.history import History as History
from .errors import InputError as InputError

__version__: str
