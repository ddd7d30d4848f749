"""The command line. It parses and prints; the work is done by the layers below.

commands       each command's arguments and help
studies        init, run, ask and tell, which work on a study
checking       check
cluster_check  its one job on a cluster
sensitivities  sensitivity and screen
what_if        what-if
campaigns      status, report and export, which read a campaign
progress       the budget, the time left and the latest outputs, in words
terminal       showing progress and notes
"""

import os
import signal
import sys


def main() -> None:
    from alrflow.base.text import printable
    from alrflow.cli.commands import app
    from alrflow.errors import AlrflowError, InputError

    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # A queue ends a job with SIGTERM. A shell has background jobs ignore SIGINT.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        app(prog_name="alrflow")
    except AlrflowError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception as error:
        if os.environ.get("ALRFLOW_TRACEBACK"):
            raise
        print(
            f"Error: {type(error).__name__}: {printable(str(error))}\nThis was not expected. "
            "Finished runs "
            "are in the campaign. Set ALRFLOW_TRACEBACK=1 to see where it came from.",
            file=sys.stderr,
        )
        sys.exit(1)
