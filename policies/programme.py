"""A sparse linear programme, perhaps with whole numbers, built from arrays and solved by HiGHS."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from policies.arrays import Floats, Places


class Unsolved(Exception):
    """The solver found no optimum."""


class Programme:
    """Minimises. `variables` and `rows` return the places by which `put` and the solution refer to them."""

    def __init__(self) -> None:
        self._variables: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[list[NDArray[Any]]] = []

    def variables(
        self, cost: ArrayLike, least: ArrayLike = 0.0, most: ArrayLike = np.inf, whole: bool = False
    ) -> Places:
        return _append(self._variables, cost, least, most, whole)

    def rows(self, least: ArrayLike = -np.inf, most: ArrayLike = np.inf) -> Places:
        return _append(self._rows, least, most)

    def put(self, rows: ArrayLike, variables: ArrayLike, weights: ArrayLike = 1.0) -> None:
        self._entries.append([each.ravel() for each in np.broadcast_arrays(rows, variables, weights)])

    def solve(self, **options: str | float) -> Floats:
        solver = self._run(options)
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise Unsolved(solver.modelStatusToString(solver.getModelStatus()))
        return np.array(solver.getSolution().col_value)

    def solve_within(self, time_limit_s: float, gap: float) -> tuple[Floats, float, float]:
        """The best solution found, its cost, and a cost that no solution is below."""
        solver = self._run({"time_limit": float(time_limit_s), "mip_rel_gap": float(gap)})
        info, is_mixed = solver.getInfo(), any(block[3].any() for block in self._variables)
        if not is_mixed and solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            least = info.objective_function_value
        elif is_mixed and info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            least = info.mip_dual_bound
        else:
            raise Unsolved(solver.modelStatusToString(solver.getModelStatus()))
        return np.array(solver.getSolution().col_value), info.objective_function_value, least

    def _run(self, options: Mapping[str, str | float]) -> Any:
        cost, least, most, whole = np.hstack(self._variables)
        row_least, row_most = np.hstack(self._rows)
        rows, variables, weights = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        order = np.argsort(variables, kind="stable")
        starts = np.searchsorted(variables[order], np.arange(len(cost))).astype(np.int32)
        solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in {"output_flag": False, "parallel": "off", **options}.items():
            solver.setOptionValue(name, value)
        solver.addRows(len(row_least), row_least, row_most, 0, np.zeros(len(row_least), np.int32), [], [])
        solver.addCols(len(cost), cost, least, most, len(order), starts, rows[order].astype(np.int32), weights[order])
        if (places := np.flatnonzero(whole).astype(np.int32)).size:
            solver.changeColsIntegrality(len(places), places, np.ones(len(places), np.uint8))
        solver.run()
        return solver


def _append(blocks: list[Floats], *values: ArrayLike) -> Places:
    first = sum(block.shape[1] for block in blocks)
    blocks.append(np.array(np.broadcast_arrays(*map(np.atleast_1d, values)), dtype=np.float64))
    return np.arange(first, first + blocks[-1].shape[1])
