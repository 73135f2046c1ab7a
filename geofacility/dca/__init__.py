"""The seven algorithms of Nam, Giles and Rector in plain NumPy, written to be read beside their paper.

Each finds a stationary point near its start. For the best plan, and quickly, use `geofacility.solve`.

>>> import geofacility as gf
>>> round(gf.dca.fermat_torricelli([[0, 0], [2, 0], [0, 2], [2, 2]]).objective, 4)
5.6569
"""

from geofacility.dca.clustering import set_clustering
from geofacility.dca.general import minimize
from geofacility.dca.loop import Result
from geofacility.dca.one_facility import fermat_torricelli
from geofacility.dca.several_facilities import multifacility

__all__ = ["Result", "fermat_torricelli", "minimize", "multifacility", "set_clustering"]
