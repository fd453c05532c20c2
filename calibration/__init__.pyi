from .exponential import ExponentialFit as ExponentialFit
from .exponential import fit_exponentials as fit_exponentials
from .polynomial import PolynomialFit as PolynomialFit
from .polynomial import fit_polynomial as fit_polynomial
from .records import Calibration as Calibration
from .store import read_calibration as read_calibration
