"""Tell a file's format."""

import re

from pickopt._common.errors import InputError
from pickopt._files.text import peek

JSON = "a JSON instance"
TABLE = "a table"
HESSLER_IRNICH = "a Heßler-Irnich file"
TSPLIB = "a TSPLIB file"
BRIANT = "a file of Briant et al."
SLAPRP = "a SLAPRP file"

_SIGNATURES = {
    b"%PDF-": "PDF",
    b"\x1f\x8b": "a gzip archive",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"\xfd7zXZ": "an xz archive",
    b"PAR1\x15": "Parquet",
    b"SQLite format": "an SQLite database",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"{\\rtf": "RTF",
}


def not_recognised(looks_like: str = "", remedy: str = "") -> InputError:
    """The error for a file in no format that pickopt reads."""
    guess = f" (it looks like {looks_like})" if looks_like else ""
    return InputError(
        f"the format is not recognised{guess}; pickopt reads JSON instances, tables in CSV, TSV "
        f"or XLSX, and the benchmark files of Heßler-Irnich, Briant et al., SLAPRP and TSPLIB"
        f"{remedy}"
    )


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def is_old_workbook(data: bytes) -> bool:
    return data.startswith(b"\xd0\xcf\x11\xe0")


def format_of(data: bytes, suffix: str) -> str:
    """A file's format: by its content if that tells, else by its extension, else a table."""
    if is_workbook(data):
        return TABLE
    head = peek(data).strip()
    if not head:
        raise InputError("the file is empty")
    if re.match(r'\{\s*["}]', head) or suffix == ".json":
        return JSON
    refuse_other_formats(data)
    if re.search(r"(?im)^[ \t]*//[ \t]*Nb ?(?:Locations|Products)\b", head):
        return BRIANT
    if re.match(r"\d+[ \t]+\d+\s*\n[\d.]+(?:[ \t]+[\d.]+){1,2}\s*\n\d+\s*\n", head + "\n"):
        return SLAPRP
    keys = {key.upper() for key in re.findall(r"(?m)^[ \t]*+(\w++)[ \t]*+:", head)}
    if keys & {"NUM_AISLES", "NUM_CELLS", "PICKER_CAPACITY", "DEPOT_AISLE"}:
        return HESSLER_IRNICH
    if keys & {"DIMENSION", "EDGE_WEIGHT_TYPE"} or suffix in (".tsp", ".atsp"):
        return TSPLIB
    if re.match(r"NAME\s*:", head) and suffix not in (".csv", ".tsv"):  # cut off in its header
        return HESSLER_IRNICH
    return TABLE


def refuse_other_formats(data: bytes) -> None:
    """Refuse what is plainly in another format, though it may hold words that name columns."""
    if is_old_workbook(data):
        raise InputError("an .xls or password-protected workbook; save it as plain .xlsx or .csv")
    for signature, name in _SIGNATURES.items():
        if data.startswith(signature):
            raise not_recognised(name)
    head = peek(data).lstrip()
    if head.startswith("<") and re.search(r"<[?!/]|/>", head):
        raise not_recognised("XML or HTML")
    if re.match(r'\[\s*[{\["]|\{\s*"', head):
        raise not_recognised("other JSON")
    if re.search(r"[\x00-\x08]", head[:16]):
        raise not_recognised("binary data")
