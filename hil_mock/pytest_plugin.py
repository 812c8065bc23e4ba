"""The mock_bench fixture. Every pytest run on the PC imports this, so it stays light."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from hil_mock.bench import MockBench


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "mock_bench(...): arguments for the fixture's MockBench")


@pytest.fixture
def mock_bench(request: pytest.FixtureRequest) -> Iterator["MockBench"]:
    """A running mock bench with a simulated chip. Open `mock_bench.bench_file`."""
    from hil_mock.bench import MockBench

    marker = request.node.get_closest_marker("mock_bench")
    with MockBench(*marker.args, **marker.kwargs) if marker else MockBench() as bench:
        yield bench
