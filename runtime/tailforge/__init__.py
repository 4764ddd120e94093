from ._errors import *
from ._wishart.law import Wishart
from ._wishart.process import WishartProcess
from ._mixture.gh import GeneralizedHyperbolic
from ._mixture.law import Mixture
from ._mixture.mixing import GIG, WeightedPoints
from ._mixture.generators import *
