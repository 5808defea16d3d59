"""Read the result of a query as a sheet, from any database that SQLAlchemy supports.

A query only reads. It must be one statement that starts like a SELECT, it has no keyword that writes, and its
transaction is rolled back. SQLite and PostgreSQL are also opened read-only, which stops a function that would write.

No message has the database's URL, and the password is removed from what a driver says.
"""

import os
import re
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote, unquote

from ..errors import InputError
from .grid import Grid, make_grid

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection

CONNECT_SECONDS = 10
# Saved settings read a password from this environment variable, and any further one from it with a number added.
_PASSWORD_VARIABLE = "LOTWISE_PASSWORD"
_ROWS_PER_FETCH = 2000

# '${NAME}', with the name as a group.
_VARIABLE = re.compile(r"\$\{(\w+)\}")
# 'postgresql://ann:secret@host/shop'. A password may have any character, so it ends at the last '@' before the options.
_PASSWORD_BEFORE_HOST = re.compile(r"^[^:/]+://[^:/]*:(?P<secret>(?:(?!\?\w+=).)*)@", re.S)
# '?password=secret', or the 'PWD=secret' of an ODBC connection string, which may be percent-encoded.
_PASSWORD_OPTION = re.compile(r"(?:password|passwd|pwd|token|secret)(?:=|%3D)(?P<secret>(?:(?!%3B)[^&;])*)", re.I)
# A string, a quoted name or a comment, in which no word is a keyword.
_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--[^\n]*|/\*.*?\*/""", re.S)
_STARTS_TO_READ = re.compile(r"[\s(]*(select|with|values|table)\b", re.I)
# A keyword that writes, unless it is a column of some table ('t.update') or a function ('truncate(x, 2)').
_WRITES = re.compile(
    r"(?<![.\w])(insert|update|delete|merge|create|alter|drop|truncate|grant|into)\b(?!\s*\()",
    re.I,
)


class Query(NamedTuple):
    """The SQL `text` to run on the `database`, which is a URL. The path of an SQLite file is relative to `folder`."""

    database: str
    text: str
    folder: Path

    def __repr__(self) -> str:
        return f"Query({without_passwords(self.database, {})!r}, {self.text!r})"


def query_sheet(query: Query) -> Grid:
    """Return the names of the result's columns, followed by its rows."""
    _check_only_reads(query.text)
    if not find_spec("sqlalchemy"):
        raise InputError("a database needs SQLAlchemy; install it with: pip install 'lotwise[database]'")
    from sqlalchemy import create_engine
    from sqlalchemy.exc import SQLAlchemyError
    from sqlalchemy.pool import NullPool

    address = _with_variables(query.database)
    try:
        engine = create_engine(_read_only_url(address, query.folder), poolclass=NullPool)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"the database's driver, {error.name}, is not installed; install it with pip") from None
    except (SQLAlchemyError, ValueError):  # These errors may quote parts of the URL.
        raise InputError("its database is not a URL such as 'postgresql://user:${PASSWORD}@host/name'") from None

    failure = "cannot connect to the database"
    try:
        with engine.connect() as connection:
            failure = "the query failed"
            return make_grid("", _rows(connection, query.text))
    except (SQLAlchemyError, engine.dialect.loaded_dbapi.Error, UnicodeError, OSError) as error:
        raise InputError(f"{failure}: {_cause(error, address)}") from None


def _check_only_reads(text: str) -> None:
    bare = _QUOTED.sub(" ", text).strip().rstrip("; \t\n")
    if not _STARTS_TO_READ.match(bare):
        raise InputError("a query may only read, so it must start with SELECT or WITH")
    if ";" in bare:
        raise InputError("a query may only read, and must be a single statement")
    if keyword := _WRITES.search(bare):
        raise InputError(f"a query may only read, but this one says {keyword[0].upper()}; if that is a name, quote it")


def _with_variables(database: str) -> str:
    """Replace each ${NAME} in a URL by that environment variable. A password is escaped, as it may have any sign."""

    def value_of(variable: re.Match[str]) -> str:
        if variable[1] not in os.environ:
            raise InputError(f"its database needs the environment variable {variable[1]}, which is not set")
        return os.environ[variable[1]]

    if _VARIABLE.fullmatch(database):  # The variable holds the entire URL.
        database = _VARIABLE.sub(value_of, database)

    parts = []
    end = 0
    for password in _passwords(database):
        start, stop = password.span("secret")
        parts.append(_VARIABLE.sub(value_of, database[end:start]))
        parts.append(quote(_VARIABLE.sub(value_of, unquote(password["secret"])), safe=""))
        end = stop
    return "".join(parts) + _VARIABLE.sub(value_of, database[end:])


def _passwords(database: str) -> list[re.Match[str]]:
    """Return a match for each password in a URL, in order. Its group `secret` is the password."""
    if database.startswith("sqlite:"):
        return []
    before_host = _PASSWORD_BEFORE_HOST.match(database)
    options = _PASSWORD_OPTION.finditer(database, before_host.end() if before_host else 0)
    return [password for password in (before_host, *options) if password and password["secret"]]


def without_passwords(database: str, variables: dict[str, str]) -> str:
    """Return the URL with each password that is written out replaced by a reference to an environment variable.

    `variables` has the variable of each password so far, and gains the new ones.
    """
    passwords = [password for password in _passwords(database) if not _VARIABLE.fullmatch(password["secret"])]
    for password in passwords:
        suffix = f"_{len(variables) + 1}" if variables else ""
        variables.setdefault(password["secret"], _PASSWORD_VARIABLE + suffix)
    for password in reversed(passwords):
        start, stop = password.span("secret")
        database = f"{database[:start]}${{{variables[password['secret']]}}}{database[stop:]}"
    return database


def _read_only_url(address: str, folder: Path) -> "URL":
    from sqlalchemy import make_url

    url = make_url(address)
    if url.drivername in ("postgresql", "postgres"):  # The default driver differs between versions of SQLAlchemy.
        has_only_psycopg2 = find_spec("psycopg2") and not find_spec("psycopg")
        url = url.set(drivername="postgresql+psycopg2" if has_only_psycopg2 else "postgresql+psycopg")
    if url.drivername.startswith("postgresql+psycopg") and "connect_timeout" not in url.query:
        url = url.update_query_dict({"connect_timeout": str(CONNECT_SECONDS)})

    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:") and "uri" not in url.query:
        path = folder / str(url.database)
        if not path.is_file():  # SQLite would create it.
            raise InputError(f"there is no database {path}; check the path")
        url = url.set(database=path.resolve().as_uri()).update_query_dict({"mode": "ro", "uri": "true"})
    return url


def _rows(connection: "Connection", text: str) -> Iterator[Sequence[Any]]:
    # Without parameters, a percent sign is not a placeholder. Streaming lets too large a result be refused early.
    connection = connection.execution_options(no_parameters=True, yield_per=_ROWS_PER_FETCH)
    if connection.dialect.name == "postgresql":
        connection = connection.execution_options(postgresql_readonly=True)
    result = connection.exec_driver_sql(text)
    yield list(result.keys())
    for rows in result.partitions(_ROWS_PER_FETCH):
        yield from rows


def _cause(error: Exception, address: str) -> str:
    """Return the first line of the driver's message, without any password."""
    message = str(getattr(error, "orig", None) or error)
    for password in _passwords(address):
        for spelling in (password["secret"], unquote(password["secret"])):
            message = message.replace(spelling, "***")
    return " ".join(message.strip().partition("\n")[0].split())
