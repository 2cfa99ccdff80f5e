"""The `bench` fixture. pytest loads this everywhere, so nothing heavy is imported until a test asks."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from ptc.bench._bench import Bench

_USUAL_FILE = "bench.toml"


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("ptc", "Wayside PTC bench")
    group.addoption(
        "--ptc-bench",
        choices=("mock", "mqtt", "harness"),
        default="mock",
        help="run on mock pins in virtual time (the default), over MQTT, or on this harness Pi's pins",
    )
    group.addoption(
        "--ptc-wiring",
        metavar="FILE",
        help=f"the wiring file (default: the nearest {_USUAL_FILE} at or above each test)",
    )


@pytest.fixture
def bench(request: pytest.FixtureRequest) -> Iterator["Bench"]:
    """The wiring file's boards, on air, with every device in its usual state."""
    from ptc.bench._bench import Bench
    from railway._errors import BadInput

    config, problem = request.config, ""
    if named := config.getoption("ptc_wiring"):
        path: Path | None = config.invocation_params.dir / named
    else:
        path = next(filter(Path.is_file, (folder / _USUAL_FILE for folder in request.path.parents)), None)
    if path is None:
        pytest.fail(f"There is no {_USUAL_FILE} at or above this test. Name one with --ptc-wiring.", False)
    try:
        opened = Bench(path, on=config.getoption("ptc_bench"))
    except BadInput as error:
        problem = str(error)
    if problem:
        pytest.fail(problem, pytrace=False)
    with opened:
        yield opened
