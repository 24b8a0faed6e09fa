import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from pipega.numerics.threads import in_threads, set_threads, thread_count


@pytest.fixture(autouse=True)
def three_threads():
    set_threads(3)
    yield
    set_threads(None)


def meet(count):
    """Passes only if this many items are under way at once."""
    barrier = threading.Barrier(count, timeout=20)
    assert sorted(in_threads(lambda _: barrier.wait(), range(count))) == list(range(count))


def test_items_run_at_once():
    meet(3)


def test_one_thread_or_one_item_runs_inline():
    assert in_threads(lambda _: threading.get_ident(), [0]) == [threading.get_ident()]
    set_threads(1)
    assert set(in_threads(lambda _: threading.get_ident(), range(50))) == {threading.get_ident()}


def test_results_keep_their_order_in_nested_calls_from_several_threads():
    def table(size):
        return in_threads(lambda row: in_threads(lambda column: row * column, range(size)), range(size))

    with ThreadPoolExecutor(4) as callers:
        tables = list(callers.map(table, range(20)))
    assert tables == [[[row * column for column in range(size)] for row in range(size)] for size in range(20)]


def test_the_earliest_error_is_raised_and_the_pool_lives_on():
    def fail_from_five(item):
        if item >= 5:
            raise KeyError(item)

    with pytest.raises(KeyError, match=r"^5$"):
        in_threads(fail_from_five, range(100))
    meet(3)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gets_threads_of_its_own():
    meet(3)
    child = multiprocessing.get_context("fork").Process(target=meet, args=(3,))
    child.start()
    child.join(30)
    assert child.exitcode == 0


def test_the_count_is_at_least_one():
    with pytest.raises(ValueError, match="at least 1"):
        set_threads(0)
    set_threads(None)
    assert thread_count() >= 1
