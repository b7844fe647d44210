"""The SQLite file of a campaign.

`runs` keeps every run ever made, under a key that hashes all it depends on. `slots` lists the runs
that the latest campaign asks for. Readers join the two, and so never see a stale run.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgspec

from pickopt._common.errors import InputError

FILE_NAME = "results.sqlite"
VERSION = 1
_APPLICATION_ID = 0x504B4F50  # "PKOP"
_TABLES = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS campaign (outline TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS slots (
    "group" TEXT, instance TEXT, configuration TEXT, budget TEXT, seed INTEGER,
    key TEXT NOT NULL, exact_key TEXT, stated REAL
);
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY, seed INTEGER, instance_hash TEXT, settings TEXT,
    status TEXT NOT NULL, error TEXT, cost REAL, seconds REAL, figures TEXT,
    solution TEXT, trace TEXT, versions TEXT
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""
_AS_JSON = frozenset(["settings", "figures", "solution", "trace", "versions"])


class Outline(msgspec.Struct, frozen=True):
    """What a report needs to know of the campaign."""

    name: str
    level: str
    compare: list[tuple[str, str]] | None
    target_gap: float


class Slot(NamedTuple):
    """One run that the campaign asks for."""

    group: str
    instance: str
    configuration: str
    budget: str
    seed: int
    key: str
    exact_key: str | None  # the run that may prove the optimum
    stated: float | None  # the optimum according to the campaign


class Outcome(msgspec.Struct, frozen=True):
    """How a run ended. Only the search for an optimum is ever "refused"."""

    status: Literal["finished", "failed", "refused"]
    error: str | None = None
    cost: float | None = None
    seconds: float | None = None
    figures: dict[str, float] = {}
    solution: list[Any] = []
    trace: list[list[float]] = []  # (evaluations, seconds, cost) for each time the best cost fell
    versions: dict[str, str] = {}


class Run(NamedTuple):
    """An outcome and what led to it."""

    key: str
    seed: int
    instance_hash: str
    settings: Mapping[str, Any]
    outcome: Outcome


class Store:
    """Each method is one transaction, so the file is whole whenever the process dies."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def begin(self, outline: Outline, slots: Iterable[Slot]) -> None:
        """Make this the campaign that readers see."""
        with self._connection as database:
            database.execute("DELETE FROM campaign")
            database.execute("DELETE FROM slots")
            database.execute("INSERT INTO campaign VALUES (?)", [_json(outline)])
            database.executemany("INSERT INTO slots VALUES (?, ?, ?, ?, ?, ?, ?, ?)", slots)

    def settled(self) -> dict[str, str | None]:
        """The keys that need no further try, each with the version of pickopt that made it."""
        rows = self._connection.execute("SELECT key, versions FROM runs WHERE status != 'failed'")
        return {key: msgspec.json.decode(versions).get("pickopt") for key, versions in rows}

    def add(self, runs: Iterable[Run]) -> None:
        """Keep runs, each in place of an earlier failure."""
        names = [*Run._fields[:-1], *Outcome.__struct_fields__]
        rows = [
            [
                _json(value) if name in _AS_JSON else value
                for name, value in zip(
                    names, (*run[:-1], *msgspec.structs.astuple(run.outcome)), strict=True
                )
            ]
            for run in runs
        ]
        marks = ", ".join("?" * len(names))
        with self._connection as database:
            database.executemany(f"REPLACE INTO runs ({', '.join(names)}) VALUES ({marks})", rows)

    def read(self) -> tuple[Outline, list[Slot], dict[str, Run]] | None:
        """The latest campaign with the runs made for it so far, or None if there is none."""
        with self._connection as database:
            database.execute("BEGIN")  # one snapshot, though a campaign may be writing
            outline = database.execute("SELECT outline FROM campaign").fetchone()
            slots = database.execute("SELECT * FROM slots ORDER BY rowid").fetchall()
            rows = database.execute(
                "SELECT * FROM runs "
                "WHERE key IN (SELECT key FROM slots UNION SELECT exact_key FROM slots)"
            ).fetchall()
        if outline is None:
            return None
        runs = {row["key"]: _as_run(row) for row in rows}
        return msgspec.json.decode(outline[0], type=Outline), [Slot(*row) for row in slots], runs


@contextmanager
def open_store(directory: Path, *, create: bool = False) -> Iterator[Store]:
    """The store in `directory`. Whatever is wrong with the file becomes an `InputError`."""
    path = directory / FILE_NAME
    if create:
        try:
            directory.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{directory}: cannot make the folder: {error.strerror}") from None
    elif not path.is_file():
        raise InputError(f"{directory}: no {FILE_NAME} here; run a campaign into it first")
    try:
        # SQLite's default journal, unlike WAL, works on network disks and leaves a single file.
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            connection.row_factory = sqlite3.Row
            _prepare(connection, path, create)
            yield Store(connection)
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot use the results: {error}") from error


def _prepare(connection: sqlite3.Connection, path: Path, create: bool) -> None:
    application, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if create and not tables:
        connection.executescript(_TABLES)
    elif application != _APPLICATION_ID:
        raise InputError(f"{path}: holds no pickopt results")
    elif version > VERSION:
        raise InputError(
            f"{path}: format version {version} is newer than this pickopt reads ({VERSION}); "
            "upgrade pickopt"
        )


def _json(value: Any) -> str:
    return msgspec.json.encode(value).decode()


def _as_run(row: sqlite3.Row) -> Run:
    values = {
        name: msgspec.json.decode(value) if name in _AS_JSON else value
        for name, value in dict(row).items()
    }
    outcome = Outcome(**{name: values.pop(name) for name in Outcome.__struct_fields__})
    return Run(**values, outcome=outcome)
