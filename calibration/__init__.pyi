from .polynomial import PolynomialFit as PolynomialFit
from .polynomial import fit_polynomial as fit_polynomial
from .records import Calibration as Calibration
from .store import read_calibration as read_calibration
