"""The SQLite file of a campaign.

`runs` keeps every run ever made, under a key that hashes all it depends on. `slots` lists the runs
that the latest campaign asks for. Readers join the two, and so never see a stale run. `documents`
holds plans under their runs' keys, and their instances under their hashes.

SQLite notices a broken page but not a changed value, so rows carry checksums. Version 1 lacks
them, `documents`, and a run's operators and warnings. Version 2 lacks a run's inputs, `notes`, and
a campaign's objective. Version 3 has today's tables, but no grids and only the first six levels.
All are read as they are, and upgraded only by a writer.
"""

import logging
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from pickopt._campaigns.results.records import Outcome, Outline, Slot, StoredRun
from pickopt._common.errors import InputError
from pickopt._files.atomic import make_folder
from pickopt._files.folders import start_record

FILE_NAME = "results.sqlite"
_LOCK_NAME = ".lock"
_APPLICATION_ID = 0x504B4F50  # "PKOP"
# The statements that lead to each version from the one before.
_STEPS = (
    (
        "CREATE TABLE campaign (outline TEXT NOT NULL)",
        """CREATE TABLE slots (
            "group" TEXT, instance TEXT, configuration TEXT, budget TEXT, seed INTEGER,
            key TEXT NOT NULL, exact_key TEXT, stated REAL
        )""",
        """CREATE TABLE runs (
            key TEXT PRIMARY KEY, seed INTEGER, instance_hash TEXT, settings TEXT,
            status TEXT NOT NULL, error TEXT, cost REAL, seconds REAL, figures TEXT,
            solution TEXT, trace TEXT, versions TEXT
        )""",
        f"PRAGMA application_id = {_APPLICATION_ID}",
    ),
    (
        "ALTER TABLE campaign ADD checksum INTEGER",
        "ALTER TABLE runs ADD operators TEXT DEFAULT '[]'",
        "ALTER TABLE runs ADD warnings TEXT DEFAULT '[]'",
        "ALTER TABLE runs ADD checksum INTEGER",
        "CREATE TABLE documents (key TEXT PRIMARY KEY, packed BLOB NOT NULL)",
    ),
    (
        "ALTER TABLE runs ADD inputs TEXT",
        "CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    ),
    (),
)
VERSION = len(_STEPS)
_OF_OUTCOME = [name for name in Outcome.__struct_fields__ if name not in ("plan", "compiled")]
_HEAD = ["key", "seed", "instance_hash", "settings"]
_COLUMNS = [*_HEAD, *_OF_OUTCOME, "inputs"]
_AS_JSON = {"settings", "figures", "solution", "trace", "versions", "operators", "warnings"}
_KEEP = "REPLACE INTO documents VALUES (?, ?)"
_SLOTS = "SELECT * FROM slots ORDER BY rowid"
_UNREADABLE = (msgspec.MsgspecError, ValueError, TypeError, LookupError, zlib.error)

_log = logging.getLogger("pickopt")


class _DamageError(Exception):
    """The file is not as it was written."""


class Store:
    """An open results file. Each method is one transaction, so a crash leaves the file whole."""

    def __init__(self, connection: sqlite3.Connection, path: Path, version: int) -> None:
        self._connection, self._path = connection, path
        self._has_checksums = version > 1

    def begin(self, outline: Outline, slots: Iterable[Slot]) -> None:
        """Make this the campaign that readers see."""
        with self._connection as database:
            database.execute("DELETE FROM campaign")
            database.execute("DELETE FROM slots")
            database.execute("INSERT INTO campaign (outline) VALUES (?)", [_json(outline)])
            database.executemany("INSERT INTO slots VALUES (?, ?, ?, ?, ?, ?, ?, ?)", slots)
            _update_campaign_checksum(database)

    def slot_keys(self) -> dict[tuple[Any, ...], str]:
        """The key of each run of the latest campaign, by its group, ..., and seed."""
        return {tuple(row[:5]): row["key"] for row in self._connection.execute(_SLOTS)}

    def swap_note(self, name: str, value: str) -> str | None:
        """Store a fact about the whole folder, and return the one that it replaces."""
        with self._connection as database:
            row = database.execute("SELECT value FROM notes WHERE name = ?", [name]).fetchone()
            database.execute("REPLACE INTO notes VALUES (?, ?)", [name, value])
        return row and row[0]

    def completed(self) -> Iterator[StoredRun]:
        """The runs that need no further try. Failed and damaged runs are left out."""
        damaged = 0
        for row in self._connection.execute("SELECT * FROM runs"):
            if (run := self._as_run(row)) is None:
                damaged += 1
            elif run.outcome.status != "failed":
                yield run
        if damaged:
            _log.warning("%s: %d runs are damaged, and count as not made", self._path, damaged)

    def add(self, runs: Iterable[StoredRun]) -> None:
        """Keep runs, each in place of an earlier failure."""
        names = ", ".join([*_COLUMNS, "checksum"])
        statement = f"REPLACE INTO runs ({names}) VALUES ({'?, ' * len(_COLUMNS)}?)"
        with self._connection as database:
            for run in runs:
                given = run._asdict() | msgspec.structs.asdict(run.outcome)
                row = [_json(given[name]) if name in _AS_JSON else given[name] for name in _COLUMNS]
                row[-1] = run.inputs and _json(run.inputs)
                database.execute(statement, [*row, _run_checksum(*row)])
                if run.outcome.plan:
                    database.execute(_KEEP, [run.key, run.outcome.plan])

    def copy(self, keys: Mapping[str, str]) -> None:
        """Keep the run under each key, with its plan, under the key's value as well."""
        query = "SELECT * FROM runs WHERE key = ?"
        plan = "SELECT packed FROM documents WHERE key = ?"

        def copies() -> Iterator[StoredRun]:
            for old, new in keys.items():
                run = self._as_run(self._connection.execute(query, [old]).fetchone())
                assert run is not None
                packed = self._connection.execute(plan, [old]).fetchone()
                outcome = msgspec.structs.replace(run.outcome, plan=packed and packed[0])
                yield run._replace(key=new, outcome=outcome)

        self.add(copies())

    def keep(self, documents: Mapping[str, bytes]) -> None:
        """Store documents that `pack` made, each under its key."""
        with self._connection as database:
            database.executemany(_KEEP, documents.items())

    def document_keys(self) -> set[str]:
        """The keys and hashes that `document` has an answer for."""
        rows = self._connection.execute("SELECT key FROM documents") if self._has_checksums else ()
        return {row[0] for row in rows}

    def document(self, key: str) -> str | None:
        """The plan of the run with this key, or the instance with this hash, as its file's text."""
        query = "SELECT packed FROM documents WHERE key = ?"
        row = self._connection.execute(query, [key]).fetchone() if self._has_checksums else None
        try:
            return row and zlib.decompress(row[0]).decode()
        except _UNREADABLE:
            raise _DamageError("a plan or its instance cannot be read") from None

    def read(self) -> tuple[Outline, list[Slot], dict[str, StoredRun]] | None:
        """The latest campaign with the runs made for it so far, or None if there is none."""
        with self._connection as database:
            database.execute("BEGIN")  # one snapshot, though a campaign may be writing
            campaign = database.execute("SELECT * FROM campaign").fetchone()
            slots = database.execute(_SLOTS).fetchall()
            rows = database.execute(
                "SELECT * FROM runs "
                "WHERE key IN (SELECT key FROM slots UNION SELECT exact_key FROM slots)"
            ).fetchall()
        if campaign is None and not slots:
            return None
        runs = {run.key: run for run in map(self._as_run, rows) if run}
        if len(runs) < len(rows):
            raise InputError(
                f"{self._path}: {len(rows) - len(runs)} of its runs are damaged; "
                "run the campaign again to make them anew"
            )
        try:
            if self._has_checksums and campaign["checksum"] != _checksum([campaign[:1], *slots]):
                raise ValueError
            outline = msgspec.json.decode(campaign[0], type=Outline)
            return outline, msgspec.convert([tuple(row) for row in slots], list[Slot]), runs
        except _UNREADABLE:
            raise InputError(
                f"{self._path}: its list of runs is damaged; run the campaign again to mend it"
            ) from None

    def _as_run(self, row: sqlite3.Row) -> StoredRun | None:
        """A row of `runs` as a run; None if the row is damaged."""
        try:
            values = dict(row)
            if self._has_checksums and values.pop("checksum") != _run_checksum(*values.values()):
                return None
            inputs = msgspec.json.decode(values.pop("inputs", None) or "null")
            for name in _AS_JSON & values.keys():
                values[name] = msgspec.json.decode(values[name])
            head = [values.pop(name) for name in _HEAD]
            run = msgspec.convert([*head, values, inputs], StoredRun)
        except _UNREADABLE:
            return None
        return None if run.outcome.status == "finished" and run.outcome.cost is None else run


def pack(text: str) -> bytes:
    """Compress a document's text for the store."""
    return zlib.compress(text.encode(errors="backslashreplace"))


@contextmanager
def open_store(directory: Path, *, create: bool = False) -> Iterator[Store]:
    """The store in `directory`. Whatever is wrong with the file becomes an `InputError`.

    With `create` it is open for writing, and the folder is closed to other writers.
    """
    path = directory / FILE_NAME
    if not create and not path.is_file():
        raise InputError(f"{directory}: no {FILE_NAME} here; run a campaign into it first")
    try:
        with _writer_lock(directory, create):
            if create and not path.exists():
                start_record(directory)
            if create and path.is_file() and not path.stat().st_size:
                _log.warning("%s is empty, so every run is made anew", path)
            # SQLite's default journal, unlike WAL, works on network disks and leaves a single file.
            with closing(sqlite3.connect(path, timeout=60)) as connection:
                connection.row_factory = sqlite3.Row
                connection.text_factory = lambda data: data.decode(errors="replace")
                yield Store(connection, path, _check_and_upgrade(connection, path, create))
    except _DamageError as error:
        raise InputError(f"{path}: cannot use the results: {_damage_message(error)}") from None
    except sqlite3.Error as error:
        is_damage = type(error) is sqlite3.DatabaseError  # its subclasses are the other faults
        cause = _damage_message(error) if is_damage else error
        raise InputError(f"{path}: cannot use the results: {cause}") from error


def _damage_message(cause: Exception) -> str:
    """The message for a damaged file."""
    return f"the file is damaged ({cause}); restore a copy of it, or use a new folder"


@contextmanager
def _writer_lock(directory: Path, wanted: bool) -> Iterator[None]:
    """Keep other writers out of the folder, if that is `wanted`.

    SQLite's lock on an empty file works on every system, and ends when its process does.
    """
    if not wanted:
        yield
        return
    make_folder(directory)
    with closing(sqlite3.connect(directory / _LOCK_NAME, timeout=0.2)) as lock:
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(
                f"{directory}: another campaign is running in this folder; "
                "wait for it, or use another folder"
            ) from None
        yield


def _check_and_upgrade(connection: sqlite3.Connection, path: Path, create: bool) -> int:
    """Check the file and return its version. With `create`, first bring its tables up to date."""
    try:
        application, version, tables = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except UnicodeDecodeError:  # SQLite's own message quotes the damage
        raise _DamageError("its tables cannot be read") from None
    if create and not tables and not application:
        version = 0
    elif application != _APPLICATION_ID:
        raise InputError(f"{path}: holds no pickopt results")
    elif version > VERSION:
        raise InputError(
            f"{path}: format version {version} is newer than this pickopt reads ({VERSION}); "
            "upgrade pickopt"
        )
    elif (fault := connection.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
        raise _DamageError(fault.splitlines()[-1])
    elif _columns(connection) != _columns_of(version):
        raise _DamageError(f"its tables are not those of version {version}")
    if not create or version == VERSION:
        return version
    with connection as database:
        database.execute("BEGIN IMMEDIATE")
        _run_schema_steps(database, _STEPS[version:])
        if version < 2:  # later ones keep their checksums, or damage would pass as sound
            _update_campaign_checksum(database)
            database.create_function("checksum_of", -1, _run_checksum)
            database.execute(f"UPDATE runs SET checksum = checksum_of({', '.join(_COLUMNS)})")
        database.execute(f"PRAGMA user_version = {VERSION}")
    return VERSION


def _run_schema_steps(database: sqlite3.Connection, steps: Iterable[Iterable[str]]) -> None:
    """Run the statements of some of `_STEPS`."""
    for step in steps:
        for statement in step:
            database.execute(statement)


def _columns(database: sqlite3.Connection) -> list[tuple[str, str, str]]:
    """The (table, name, type) of each column in our tables; a user may have added others."""
    query = "SELECT ?1, name, type FROM pragma_table_info(?1)"
    tables = "campaign", "slots", "runs", "documents", "notes"
    return [tuple(row) for table in tables for row in database.execute(query, [table])]


def _columns_of(version: int) -> list[tuple[str, str, str]]:
    """The columns that a file of this version must have."""
    with closing(sqlite3.connect(":memory:")) as model:
        _run_schema_steps(model, _STEPS[: max(version, 0)])
        return _columns(model)


def _update_campaign_checksum(database: sqlite3.Connection) -> None:
    rows = [*database.execute("SELECT outline FROM campaign"), *database.execute(_SLOTS)]
    database.execute("UPDATE campaign SET checksum = ?", [_checksum(rows)])


def _run_checksum(*row: object) -> int:
    """The checksum of a run's columns. A run without inputs has that of version 2."""
    return _checksum([row[:-1] if len(row) == len(_COLUMNS) and row[-1] is None else row])


def _checksum(rows: Iterable[Sequence[object]]) -> int:
    """A CRC of some rows that stays the same when SQLite gives them back."""
    total = 0
    for row in rows:
        # SQLite gives 5 back as 5.0, and -0.0 as 0.0.
        plain = [value + 0.0 if isinstance(value, int | float) else value for value in row]
        total = zlib.crc32(ascii(plain).encode(), total)
    return total


def _json(value: Any) -> str:
    return msgspec.json.encode(value).decode()
