"""The HTTP application: the page and the API behind one gate."""

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.middleware.gzip import GZipMiddleware

from adapters.web.access import Gate
from adapters.web.api.actions import action_routes
from adapters.web.api.chargers import charger_routes
from adapters.web.api.dispatch import dispatch_routes
from adapters.web.api.endpoints import reading_routes
from adapters.web.history.endpoints import history_routes
from adapters.web.logbook import Logbook
from adapters.web.office import Office
from adapters.web.page.endpoints import page_routes
from adapters.web.page.login import login_routes
from adapters.web.views import Views
from agent.ports import Agent

DESCRIPTION = """\
The state of one depot, and the actions of its page. Units are in the names.
Times are written with the site's offset, and one that is sent without an offset is site time.
Where there is `[web] password` or `[[users]]`, everything but `/healthz` needs HTTP Basic.
"""


def create_app(office: Office, agent: Agent) -> Gate:
    # The stock documentation pages load their scripts from the internet.
    app = FastAPI(
        title="depotwatt", version="1", description=DESCRIPTION, docs_url=None, redoc_url=None
    )
    gate, views = Gate(app, office), Views(agent, office.folder)
    office.current.follow(lambda _: views.page.expire())
    app.include_router(login_routes(gate))
    app.include_router(page_routes(views))
    app.include_router(reading_routes(agent, views))
    app.include_router(action_routes(agent, on_change=views.page.expire))
    app.include_router(dispatch_routes(agent, office, on_change=views.page.expire))
    app.include_router(charger_routes(agent, office.chargers, on_change=views.page.expire))
    app.include_router(history_routes(agent, office, views))
    app.exception_handler(RequestValidationError)(_in_words)
    app.add_middleware(Logbook, agent=agent, keep=office.keep)
    app.add_middleware(GZipMiddleware, minimum_size=4096, compresslevel=1)
    return gate


async def _in_words(request: Request, error: RequestValidationError) -> JSONResponse:
    causes = (f"{cause['loc'][-1]}: {cause['msg']}" for cause in error.errors())
    return JSONResponse({"detail": "; ".join(causes)}, 422)
