"""The command line: the only code that prints or exits. It imports nothing until Ctrl-C is provided for."""


def main(arguments: list[str] | None = None) -> None:
    """Without `arguments` it takes the process's own, and Ctrl-C ends the process."""
    if arguments is not None:
        from tamp_graph.cli.commands import run

        return run(arguments)
    try:
        from tamp_graph.cli.interrupts import run_as_process

        run_as_process()
    except KeyboardInterrupt:
        raise SystemExit(130) from None
