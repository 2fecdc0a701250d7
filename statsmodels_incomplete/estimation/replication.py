"""Running a random task many times, with the same results on any number of workers."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from ..exceptions import DataError
from ..inputs import Seed
from ..inputs.arguments import check_count
from ..numerics.arrays import Array, blocks
from ..progress import progress_bar

T = TypeVar("T")
Task = Callable[[np.random.Generator], T]

# With larger batches, a worker idles for longer while the last one finishes.
_LARGEST_BATCH = 10


def read_rng(rng: Seed) -> np.random.Generator:
    """Return a generator from a seed, a generator, a ``RandomState`` or None."""
    if isinstance(rng, np.random.RandomState):
        rng = rng.randint(2**31, size=4).tolist()
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"rng must be a seed from 0 up or a NumPy generator, not {rng!r}."
        ) from error


def draw_entropy(rng: Seed) -> int:
    """Return the number from which every replication derives its own stream."""
    return int(read_rng(rng).integers(2**63))


def check_workers(n_jobs: int | None) -> int | None:
    """Refuse a number of workers that joblib has no meaning for."""
    if n_jobs is not None and check_count("n_jobs", n_jobs, -1024, 100_000) == 0:
        raise DataError("n_jobs cannot be 0. Use 1 for no workers, or -1 for all cores.")
    return n_jobs


def count_workers(n_jobs: int | None) -> int:
    """Return how many workers joblib would use."""
    import joblib

    return int(joblib.effective_n_jobs(check_workers(n_jobs)))


def in_parallel(jobs: Sequence[Callable[[], T]], n_jobs: int | None) -> Iterator[T]:
    """Yield the result of each job, in order, through joblib and its configured back end."""
    import joblib

    check_workers(n_jobs)
    backend, _ = joblib.parallel.get_active_backend()
    if not backend.supports_return_generator:
        return _in_rounds(jobs, n_jobs)
    # Jobs carry their data, since Dask loses scattered arguments when a worker dies.
    parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)
    return parallel(joblib.delayed(job)() for job in jobs)


def _in_rounds(jobs: Sequence[Callable[[], T]], n_jobs: int | None) -> Iterator[T]:
    """Serve a back end that returns only whole lists, as "multiprocessing" does."""
    import joblib

    with joblib.Parallel(n_jobs=n_jobs, batch_size=1) as parallel:
        workers = joblib.effective_n_jobs(parallel.n_jobs)
        try:
            pickle.dumps(jobs[:1] if workers > 1 else None)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise DataError(
                f"This joblib back end cannot send the work to its processes ({error}). Define "
                "functions and classes at the top of a module, or use the default back end."
            ) from error
        for block in blocks(len(jobs), 4 * workers):
            yield from parallel(joblib.delayed(job)() for job in jobs[block])


def replicate(
    task: Task[T],
    numbers: Sequence[int],
    entropy: int,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Iterator[tuple[int, T]]:
    """Yield each replication's number and result. Its stream depends on the number alone."""
    size = min(max(len(numbers) // 32, 1), _LARGEST_BATCH)
    batches = [numbers[block] for block in blocks(len(numbers), size)]
    jobs = [partial(_run_batch, task, batch, entropy) for batch in batches]
    with progress_bar(len(numbers), "Replications", progress) as bar:
        for results in in_parallel(jobs, n_jobs):
            yield from results
            bar.update(len(results))


def replicated(
    task: Task[object], numbers: Sequence[int], entropy: int, n_jobs: int | None
) -> Array:
    """Return what `replicate` yields, as an array."""
    return np.array([result for _, result in replicate(task, numbers, entropy, n_jobs)])


def _run_batch(task: Task[T], numbers: Sequence[int], entropy: int) -> list[tuple[int, T]]:
    return [(number, task(np.random.default_rng([entropy, number]))) for number in numbers]
