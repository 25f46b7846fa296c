"""Serving the live page on this machine only."""

import importlib.util
import os
import socket
import sys
import warnings
import webbrowser

from urbeq.inputs.errors import InputError, missing_extra
from urbeq.job import Job
from urbeq.progress import Progress
from urbeq.study import Study

_HOST = "127.0.0.1"


def serve(study: Study, port: int, open_browser: bool) -> None:
    if importlib.util.find_spec("solara") is None:
        raise missing_extra("The live page", "viz")
    try:
        listener = socket.create_server((_HOST, port))
    except (OSError, OverflowError) as error:
        raise InputError(
            f"Cannot listen on port {port} ({error}). Choose another --port."
        ) from None
    from urbeq.live.model import LiveModel, settled_baseline

    with listener:
        job = LiveModel.job = Job(study, None, Progress(True), [study.settings.agents.households])
        with job.progress.phase("Settle the baseline"):
            settled_baseline(job)
        # Solara reads its settings when it is imported.
        os.environ |= {"SOLARA_APP": "urbeq.live.page", "SOLARA_MODE": "production"}
        os.environ |= {"SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False", "SOLARA_ASSETS_PROXY": "True"}
        warnings.filterwarnings("ignore", "Cookies with samesite|.*`use_state` found")
        import solara.server.starlette
        import uvicorn
        from starlette.middleware.trustedhost import TrustedHostMiddleware

        address = f"http://{_HOST}:{listener.getsockname()[1]}"
        print(f"The city is at {address}. Press Ctrl-C to stop.", file=sys.stderr, flush=True)
        if open_browser:
            webbrowser.open(address)
        app = TrustedHostMiddleware(solara.server.starlette.app, [_HOST, "localhost"])
        uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
