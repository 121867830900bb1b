"""A login for each role."""

from pydantic import SecretStr

from adapters.people import User, hash_of

PASSWORD = "gehëim:123"
HASH = SecretStr(hash_of(PASSWORD))
USERS = User("Gate", "viewer", HASH), User("Nights", "crew", HASH), User("Büro", "manager", HASH)
