"""TensorLy's `tucker` and `partial_tucker`, on the engine. docs/decompose.md has the differences.

The keywords `backend`, `config`, `check` and `input_bits` are those of `decompose`.
"""

import numbers
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorly as tl
from numpy.typing import NDArray
from tensorly.tucker_tensor import TuckerTensor

from tucker_fpga.calls.decompose import Decomposer
from tucker_fpga.host.prepare.options import MOST_ITERATIONS, check_whole, is_finite
from tucker_fpga.host.prepare.ranks import parse_modes, rank_for_share, read_rank, show
from tucker_fpga.host.prepare.starts import given_factors
from tucker_fpga.host.prepare.values import as_array
from tucker_fpga.models.defaults import DEFAULT_SEED
from tucker_fpga.models.job import Sizes
from tucker_fpga.models.reference import ttm
from tucker_fpga.result import Result
from tucker_fpga.rtl.config import InputError
from tucker_fpga.runs.imputation import WINDOW, Patience
from tucker_fpga.runs.settings import Settings, settings_for

__all__ = ["partial_tucker", "tucker"]

_ENGINE_KEYWORDS = ("backend", "config", "check", "input_bits")
_SVD, _MASK_REPEATS = "truncated_svd", 5  # TensorLy's defaults


def partial_tucker(
    tensor: Any,
    rank: Any,
    modes: Sequence[int] | None = None,
    n_iter_max: int = 100,
    init: Any = "svd",
    tol: float | None = 10e-5,
    svd: str = _SVD,
    random_state: Any = None,
    verbose: bool = False,
    mask: Any = None,
    svd_mask_repeats: int = _MASK_REPEATS,
    **engine: Any,
) -> tuple[tuple[Any, list[Any]], list[float]]:
    """`(core, factors), errors`, with a factor for each of `modes` and the error by iteration."""
    if svd_mask_repeats != _MASK_REPEATS:
        raise InputError("svd_mask_repeats cannot be set: the engine makes its own start")
    x, masked = _array(tensor, mask)
    listed = _modes(modes, x.ndim)
    ranks = _ranks(rank, x.shape, listed)
    start = init if isinstance(init, str) else _factors(init, x.shape, ranks, listed)
    options = _options(n_iter_max, tol, svd, random_state, masked, engine)
    result = _run(x, ranks, listed, start, verbose, **options)
    factors = [result.factors[mode] for mode in listed]
    return _like(tensor, result.core, factors), result.error_by_iteration


def tucker(
    tensor: Any,
    rank: Any,
    fixed_factors: Sequence[int] | None = None,
    n_iter_max: int = 100,
    init: Any = "svd",
    return_errors: bool = False,
    svd: str = _SVD,
    tol: float | None = 10e-5,
    random_state: Any = None,
    mask: Any = None,
    verbose: bool = False,
    **engine: Any,
) -> Any:
    """A `TuckerTensor`, and with `return_errors` the error after each iteration too."""
    x, masked = _array(tensor, mask)
    every = tuple(range(x.ndim))
    ranks = _ranks(rank, x.shape, every)
    start = init if isinstance(init, str) else _factors(init, x.shape, ranks, every)
    options = _options(n_iter_max, tol, svd, random_state, masked, engine)
    if fixed_factors is not None and len(fixed_factors):
        if isinstance(start, str) or masked:
            raise InputError("fixed_factors needs a decomposition as init, and takes no mask")
        fixed = _modes(fixed_factors, x.ndim)
        core, factors, errors = _around(x, ranks, fixed, start, verbose, options)
    else:
        result = _run(x, ranks, every, start, verbose, **options)
        core, factors, errors = result.core, result.factors, result.error_by_iteration
    found = TuckerTensor(_like(tensor, core, factors))
    return (found, errors) if return_errors else found


def _run(
    x: NDArray[Any],
    ranks: Sizes,
    modes: Sizes,
    start: str | dict[int, Any],
    verbose: bool,
    patience: Patience | None = None,
    **options: Any,
) -> Result:
    name, factors = (start, None) if isinstance(start, str) else (None, start)
    with settings_for(Settings, rank=ranks, modes=modes, init=name, **options) as settings:
        given = factors and [factors[mode] for mode in sorted(modes)]
        decomposer = Decomposer(x, settings, given, progress=False, patience=patience)
        result = decomposer.run()
    for remark in decomposer.notes + decomposer.warnings:
        warnings.warn(remark, stacklevel=3)
    if verbose:
        for count, error in enumerate(result.error_by_iteration, 1):
            print(f"iteration {count}: relative error {error:.6g}")
    return result


def _around(
    x: NDArray[Any],
    ranks: Sizes,
    fixed: Sizes,
    start: dict[int, Any],
    verbose: bool,
    options: dict[str, Any],
) -> tuple[NDArray[Any], list[Any], list[float]]:
    """The engine multiplies the tensor by the fixed factors, and then decomposes the product."""
    for mode in fixed:
        if not np.allclose(start[mode].T @ start[mode], np.eye(ranks[mode]), atol=1e-4):
            raise InputError(f"the fixed factor of mode {mode} must have orthonormal columns")
    at_once: dict[str, Any] = options | {"iterations": 0}
    first = _run(x, tuple(ranks[mode] for mode in fixed), fixed, start, False, **at_once)
    core, factors, errors = first.core, dict(start), [first.relative_error]
    if free := tuple(mode for mode in range(x.ndim) if mode not in fixed):
        second = _run(core, tuple(ranks[mode] for mode in free), free, start, verbose, **options)
        lost = first.relative_error**2
        errors = [(lost + (1 - lost) * error**2) ** 0.5 for error in second.error_by_iteration]
        core, factors = second.core, factors | {mode: second.factors[mode] for mode in free}
    for mode in fixed:  # the engine has turned them within their span
        core = ttm(core, start[mode].T @ first.factors[mode], mode)
    return core, [factors[mode] for mode in range(x.ndim)], errors


def _options(
    n_iter_max: int, tol: float | None, svd: str, state: Any, masked: bool, engine: dict[str, Any]
) -> dict[str, Any]:
    if unknown := sorted(engine.keys() - _ENGINE_KEYWORDS):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    if svd != _SVD:
        raise InputError(f"svd={svd!r} cannot be used: the engine has its own way to the vectors")
    if isinstance(state, np.random.RandomState):
        state = int(state.randint(2**31))
    options = engine | {"seed": DEFAULT_SEED if state is None else state, "tol": tol or 0}
    if not masked:
        return options | {"iterations": n_iter_max}
    check_whole("iterations", n_iter_max, 0, MOST_ITERATIONS)
    patience = Patience(n_iter_max, WINDOW * options["tol"])
    # As in TensorLy, the gaps are filled again after each iteration.
    return options | {"iterations": 1, "impute": True, "patience": patience}


def _array(tensor: Any, mask: Any) -> tuple[NDArray[Any], bool]:
    """The tensor in NumPy, with NaN where the mask is 0, and whether it is 0 anywhere."""
    x = as_array(_in_numpy(tensor))
    if mask is None:
        return x, False
    seen = as_array(_in_numpy(mask))
    if seen.shape != x.shape:
        raise InputError(f"the mask has shape {show(seen.shape)}, and the tensor {show(x.shape)}")
    if not ((seen == 0) | (seen == 1)).all():
        raise InputError("the mask must hold 0 and 1 alone: the engine cannot weight values")
    return np.where(seen, x, np.nan), not seen.all()


def _modes(modes: Any, order: int) -> Sizes:
    if modes is None:
        return tuple(range(order))
    listed = parse_modes([mode + order if mode < 0 else mode for mode in np.ravel(modes)])
    if max(listed) >= order:
        raise InputError(f"a tensor of order {order} has no mode {max(listed)}")
    return listed


def _ranks(rank: Any, shape: Sizes, modes: Sizes) -> Sizes:
    sizes = tuple(shape[mode] for mode in modes)
    if rank is None:
        return sizes
    if isinstance(rank, str) and rank == "same":
        rank = 1.0
    if not isinstance(rank, numbers.Integral) and is_finite(rank) and rank > 0 and all(shape):
        return rank_for_share(float(rank), shape, modes)
    ranks = read_rank(rank)
    if not isinstance(ranks, tuple) or len(ranks) not in (1, len(modes)):
        raise InputError(
            f"the rank {rank!r} must have a whole number for each of {len(modes)} modes"
        )
    ranks *= len(modes) // len(ranks)
    if (cut := tuple(map(min, ranks, sizes))) != ranks:
        warnings.warn(f"the rank is {show(cut)}: it is cut to the modes' sizes", stacklevel=3)
    return cut


def _factors(init: Any, shape: Sizes, ranks: Sizes, modes: Sizes) -> dict[int, Any]:
    """The starting factors by mode. TensorLy lists them in the order of `modes`."""
    listed = (tuple(shape[mode] for mode in modes), ranks)
    whole = isinstance(init, Result) and [init.factors[mode] for mode in modes]
    return dict(zip(modes, given_factors(whole or _in_numpy(init), *listed, None), strict=True))


def _in_numpy(value: Any) -> Any:
    """The value, with each tensor of TensorLy's present backend in it as a NumPy array."""
    if isinstance(value, list | tuple | TuckerTensor):
        return [_in_numpy(item) for item in value]
    return tl.to_numpy(value) if tl.is_tensor(value) and tl.get_backend() != "numpy" else value


def _like(tensor: Any, core: NDArray[Any], factors: Sequence[Any]) -> tuple[Any, list[Any]]:
    """In the tensor's backend and precision. Integers give float64."""
    floating = tl.is_tensor(tensor) and np.asarray(_in_numpy(tensor)).dtype.kind in "fc"
    context = tl.context(tensor) if floating else {}
    return tl.tensor(core, **context), [tl.tensor(factor, **context) for factor in factors]
