from .core.base import BenchProcedure as BenchProcedure
from .core.base import Needs as Needs
from .runner.api import run_procedure as run_procedure
