"""Those who log in to the page, and their passwords as the site file keeps them."""

import unicodedata
from dataclasses import dataclass
from typing import Literal, get_args

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from pydantic import SecretStr

# Each may do all that those before it may.
Role = Literal["viewer", "crew", "manager"]
ROLES: tuple[Role, ...] = get_args(Role)

# Argon2id with OWASP's least settings, which a small box bears beside its chargers.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    password_hash: SecretStr | None = None

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def hash_of(password: str) -> str:
    return _HASHER.hash(_as_typed_anywhere(password))


def fits(password: str, password_hash: SecretStr) -> bool:
    """It takes a while, on purpose."""
    try:
        return _HASHER.verify(password_hash.get_secret_value(), _as_typed_anywhere(password))
    except (VerificationError, InvalidHashError):
        return False


def _as_typed_anywhere(password: str) -> bytes:
    """Keyboards differ in how they put an accent on a letter."""
    return unicodedata.normalize("NFC", password).encode(errors="replace")
