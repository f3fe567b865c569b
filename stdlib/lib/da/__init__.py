"""The parts of pyDistAlgo's own package that programs call."""

from da import api, common, freeze  # noqa: F401
from da.api import config, global_init, import_da, init, nameof, new, send, setup, start  # noqa: F401

if TYPE_CHECKING:
    from builtins.process_api import _process, Node_

__version__ = VERSION = "1.1.2"
DistProcess = _process
NodeProcess = Node_
