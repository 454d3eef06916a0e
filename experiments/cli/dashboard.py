"""The command that shows a scenario's agents in a browser."""

import threading
from typing import Annotated

from typer import Option

from experiments.cli.questions import for_typer
from experiments.cli.terminal import say, say_notes
from experiments.questions import options
from experiments.scenario.overlay import parse_settings
from odes.model.errors import prefixed, whole


def dashboard(
    scenario: Annotated[str, for_typer(options.Scenario)],
    seed: Annotated[int | None, for_typer(options.Seed, "--seed")] = None,
    settings: Annotated[list[str] | None, for_typer(options.Changes, "--set")] = None,
    contacts: Annotated[str | None, for_typer(options.Contacts, "--contacts")] = None,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Listen here. Default: 127.0.0.1, this machine only.", show_default=False)
    ] = "127.0.0.1",
    port: Annotated[
        int, Option(metavar="N", help="Listen on this port; 0 takes any free one. Default: 8765.", show_default=False)
    ] = 8765,
    no_browser: Annotated[bool, Option("--no-browser", help="Print the address, and open no browser.")] = False,
) -> None:
    """Watch the agents in a browser, and change the settings."""
    changes = options.with_options(parse_settings(settings), None, seed)
    try:
        _show(scenario, changes, contacts, host, whole(port, "--port", most=65535), no_browser)
    except KeyboardInterrupt:
        say("The dashboard has stopped.", error=True)


def _show(scenario: str, changes: dict[str, object], contacts: object, host: str, port: int, no_browser: bool) -> None:
    import webbrowser

    from experiments.dashboard import server
    from experiments.dashboard.choices import Choices
    from experiments.dashboard.session import Session

    libraries = server.find_extra()
    choices = Choices(scenario, changes, contacts)
    # This finds what only a run can find, and leaves the layout ready for the first tab.
    with prefixed(f"{choices.name}: "):
        first = Session(choices)
    say_notes([*choices.notes, *first.run.notes])
    with server.listen(host, port) as listener:
        url = server.url_of(listener)
        if not server.is_loopback(listener.getsockname()[0]):
            say(
                f"Warning: with --host {host}, anyone who can reach this machine can see the scenario and its "
                "contact graph, and start runs. There is no password.",
                error=True,
            )

        def announce() -> None:
            say(f"The dashboard is at {url}  Ctrl-C stops it.", error=True)
            if not no_browser:
                # Some browsers' commands return only when their window is closed.
                threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

        server.serve(choices, listener, libraries, announce)
