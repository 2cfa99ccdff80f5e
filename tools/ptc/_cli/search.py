"""`ptc interlocking search`"""

from typing import Annotated

import typer

from ptc._cli.common import Json, print_json
from railway._errors import BadInput


def search(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="Cases, such as fixed-meet or moving-diamond, or planted faults. With none, every case.",
        ),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Search to the widest bounds. It takes minutes.")
    ] = False,
    planted: Annotated[
        bool, typer.Option("--planted", help="Plant five faults in turn, and show the shortest way to each.")
    ] = False,
    faults: Annotated[
        int | None, typer.Option(min=0, max=9, help="Your own bound on lost messages, restarts and the like.")
    ] = None,
    changes: Annotated[
        int | None, typer.Option(min=0, max=9, help="Your own bound on cancelled and changed routes.")
    ] = None,
    astride: Annotated[
        bool, typer.Option("--astride", help="With your own bounds, also see trains astride each joint.")
    ] = False,
    most_states: Annotated[int, typer.Option(min=1, help="Give up past this many states.")] = 10_000_000,
    as_json: Json = False,
) -> None:
    """Try everything that two trains, a dispatcher and a bad link can do to the interlocking.

    It runs the real logic on a built-in siding and diamond, under both kinds of signalling. It exits with 1
    if authorities can conflict, a switch can move under or ahead of a train, or a planted fault is missed.
    """
    from ptc._search.cases import Bounds
    from ptc._search.command import jobs_for, search_command

    has_own = astride or faults is not None or changes is not None
    if full and has_own:
        raise BadInput("--full has bounds of its own. Give either it, or --faults, --changes and --astride.")
    own = Bounds(faults or 0, changes or 0, astride) if has_own else None
    jobs = jobs_for(names or [], own, full=full, planted=planted)
    findings = search_command(jobs, most_states, quiet=as_json)
    passed = all(each.passed for each in findings)
    if as_json:
        print_json({"passed": passed, "searches": [each.as_json() for each in findings]})
    raise typer.Exit(0 if passed else 1)
