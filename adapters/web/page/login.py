"""Logging in and out. The gate checks the password, and sets the cookie."""

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, Field

from adapters.people import Role
from adapters.web.access import Gate
from adapters.web.templating import render_plain


class Credentials(BaseModel):
    name: str = Field(max_length=1000)
    password: str = Field(max_length=1000)


class Who(BaseModel):
    name: str
    role: Role


def login_routes(gate: Gate) -> APIRouter:
    router = APIRouter(tags=["people"])

    @router.get("/login", include_in_schema=False)
    async def form() -> Response:
        return HTMLResponse(render_plain("login.html", root="./", goes_on=False))

    @router.post("/login")
    async def log_in(credentials: Credentials, request: Request) -> Who:
        """Sets a cookie that stands in for the password."""
        login = f"{credentials.name.strip()}:{credentials.password}".encode(errors="replace")
        if (user := await gate.log_in(request.scope, login)) is None:
            raise HTTPException(403, "That name and password do not match.")
        return Who(name=user.name, role=user.role)

    @router.post("/logout", status_code=204)
    async def log_out(request: Request) -> None:
        """Clears the cookie."""
        gate.log_out(request.scope)

    return router
