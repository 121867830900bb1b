"""The HTTP application."""

from typing import Any

from fastapi import FastAPI
from fastapi.responses import JSONResponse

from adapters.settings import WebSettings
from agent.ports import Agent
from agent.state import Depot


def create_app(web: WebSettings, agent: Agent) -> FastAPI:
    app = FastAPI(title="depotwatt", docs_url=None, redoc_url=None)

    @app.get("/healthz")
    async def healthz() -> JSONResponse:
        faults = dict(agent.depot.faults)
        return JSONResponse({"ok": not faults, "faults": faults}, 503 if faults else 200)

    @app.get("/api/state")
    async def state() -> JSONResponse:
        return JSONResponse(_state(agent.depot))

    return app


def _state(depot: Depot) -> dict[str, Any]:
    return {
        "chargers": [
            {
                "id": name,
                "online": charger.online,
                "connectors": [
                    {
                        "connector": number,
                        "status": state.status,
                        "vehicle": state.vehicle,
                        "power_kw": state.power_kw,
                        "session_kwh": state.transaction.energy_kwh if state.transaction else 0.0,
                    }
                    for number, state in enumerate(charger.connectors, 1)
                ],
            }
            for name, charger in depot.chargers.items()
        ],
        "vehicles": [{"id": k, "soc_percent": v.soc_percent} for k, v in depot.vehicles.items()],
        "alerts": [{"subject": alert.subject, "text": alert.text} for alert in depot.alerts],
        "tasks": [{"id": task.id, "text": task.text} for task in depot.tasks],
        "plan": {},
    }
