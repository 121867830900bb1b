"""`depotwatt user`: a login for the site file."""

import json
import sys
from argparse import ArgumentParser, Namespace
from getpass import getpass

from adapters.errors import BadInput

SHORTEST_PASSWORD = 8


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="what the person logs in as, and the history calls them")
    add("role", choices=("viewer", "crew", "manager"), help="what they may do")
    parser.epilog = "It asks for the password, or reads one line from standard input."


def main(args: Namespace) -> int:
    from adapters.files.site.people import user_name
    from adapters.people import hash_of

    try:
        name = user_name(args.name)
    except ValueError as error:
        raise BadInput(f"NAME {error}.") from None
    table = {"name": name, "role": args.role, "password_hash": hash_of(_password(name))}
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in table.items())
    print("", "[[users]]", *lines, sep="\n")
    return 0


def _password(name: str) -> str:
    if not sys.stdin.isatty():
        password = sys.stdin.readline().rstrip("\r\n")
    elif (password := getpass(f"Password for {name}: ")) != getpass("Once more: "):
        raise BadInput("The two passwords differ. Try again.")
    if len(password) < SHORTEST_PASSWORD:
        raise BadInput(f"The password is too short. Use at least {SHORTEST_PASSWORD} characters.")
    return password
