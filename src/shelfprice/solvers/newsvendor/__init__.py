"""Price and order quantity together, to a proved global optimum.

The model is that of Tran, Rekik and Hadj-Hamou, "A chance-constrained optimisation model for the
pricing and ordering omnichannel problem". The method is described in docs/order.md.
"""

from shelfprice.solvers.newsvendor.problem import Gaps, Markets, Season, SeasonSolution
from shelfprice.solvers.newsvendor.rungs import Rungs
from shelfprice.solvers.newsvendor.search import solve
from shelfprice.solvers.newsvendor.stocking import Stocking

__all__ = ["Gaps", "Markets", "Rungs", "Season", "SeasonSolution", "Stocking", "solve"]
