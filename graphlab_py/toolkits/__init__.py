"""Ready algorithms, one a module, written on the public API.

Each function leaves its answer in fields of the graph or returns it, and passes further keywords on to `run`.
"""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from graphlab_py.toolkits.admm.problem import ConsensusProblem as ConsensusProblem
    from graphlab_py.toolkits.admm.problem import InfeasibleError as InfeasibleError
    from graphlab_py.toolkits.admm.solver import admm as admm
    from graphlab_py.toolkits.als.model import AlsModel as AlsModel
    from graphlab_py.toolkits.als.training import als as als
    from graphlab_py.toolkits.analytics.bfs import bfs as bfs
    from graphlab_py.toolkits.analytics.color import color as color
    from graphlab_py.toolkits.analytics.components import components as components
    from graphlab_py.toolkits.analytics.kcore import kcore as kcore
    from graphlab_py.toolkits.analytics.label_propagation import label_propagation as label_propagation
    from graphlab_py.toolkits.analytics.pagerank import pagerank as pagerank
    from graphlab_py.toolkits.analytics.sssp import sssp as sssp
    from graphlab_py.toolkits.analytics.triangles import clustering as clustering
    from graphlab_py.toolkits.analytics.triangles import triangles as triangles
    from graphlab_py.toolkits.coem import Labelling as Labelling
    from graphlab_py.toolkits.coem import coem as coem
    from graphlab_py.toolkits.gabp import gabp as gabp
    from graphlab_py.toolkits.gabp import linear_system as linear_system
    from graphlab_py.toolkits.graphical.factor_bp import belief_propagation as belief_propagation
    from graphlab_py.toolkits.graphical.factor_graph import FactorGraph as FactorGraph
    from graphlab_py.toolkits.graphical.factor_graph import Marginals as Marginals
    from graphlab_py.toolkits.graphical.gibbs import gibbs as gibbs
    from graphlab_py.toolkits.graphical.gibbs import pairwise_gibbs as pairwise_gibbs
    from graphlab_py.toolkits.graphical.pairwise import read_pairwise as read_pairwise
    from graphlab_py.toolkits.graphical.pairwise_bp import PairwiseBP as PairwiseBP
    from graphlab_py.toolkits.graphical.pairwise_bp import PottsBP as PottsBP
    from graphlab_py.toolkits.graphical.pairwise_bp import pairwise_belief_propagation as pairwise_belief_propagation
    from graphlab_py.toolkits.lda import TopicModel as TopicModel
    from graphlab_py.toolkits.lda import lda as lda
    from graphlab_py.toolkits.linear.examples import LinearModel as LinearModel
    from graphlab_py.toolkits.linear.lasso import lasso as lasso
    from graphlab_py.toolkits.linear.logistic import Classifier as Classifier
    from graphlab_py.toolkits.linear.logistic import logistic as logistic
    from graphlab_py.toolkits.psl.inference import psl as psl

_NAMES_BY_MODULE = {
    "linear.logistic": "Classifier logistic",
    "linear.lasso": "lasso",
    "linear.examples": "LinearModel",
    "lda": "TopicModel lda",
    "gabp": "gabp linear_system",
    "coem": "Labelling coem",
    "als.model": "AlsModel",
    "als.training": "als",
    "admm.problem": "ConsensusProblem InfeasibleError",
    "admm.solver": "admm",
    "graphical.gibbs": "gibbs pairwise_gibbs",
    "graphical.factor_bp": "belief_propagation",
    "graphical.factor_graph": "FactorGraph Marginals",
    "graphical.pairwise": "read_pairwise",
    "graphical.pairwise_bp": "PairwiseBP PottsBP pairwise_belief_propagation",
    "analytics.pagerank": "pagerank",
    "psl.inference": "psl",
    "analytics.bfs": "bfs",
    "analytics.color": "color",
    "analytics.components": "components",
    "analytics.kcore": "kcore",
    "analytics.label_propagation": "label_propagation",
    "analytics.sssp": "sssp",
    "analytics.triangles": "clustering triangles",
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}
__all__ = sorted(_HOMES)


class _Toolkits(ModuleType):
    """Imports each toolkit when it is first used."""

    def __getattr__(self, name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the module `pagerank` would otherwise hide the function `pagerank`.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __reduce__(self) -> Any:
        return importlib.import_module, (__name__,)

    def __dir__(self) -> list[str]:
        return __all__


sys.modules[__name__].__class__ = _Toolkits
