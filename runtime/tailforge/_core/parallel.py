"""A law whose sums over factor values can run on an executor."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any, Self

from .._base import jobs
from .._base.frozen import parameters
from .law import Law


class Parallel(Law):
    """The executor is no part of the model: it is not compared, saved or pickled."""

    _executor: Executor | None

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in parameters(type(self)) if name != "executor"}

    def replace(self, **changes: Any) -> Self:
        """Return a new model with some of the constructor's arguments changed.

        Parameters
        ----------
        **changes : Any
            New values of the constructor's arguments, by name. That may be the `executor`.

        Returns
        -------
        Self
            A new model, whose losses do not combine with this one's.

        Examples
        --------
        >>> tf.Defaults([0.1, 0.2], [5, 9]).replace(loadings=0.4).loadings
        array([0.4, 0.4])
        """
        executor = jobs.checked(changes.pop("executor", self._executor))
        found = super().replace(**changes)
        found._set(_executor=executor)
        return found
