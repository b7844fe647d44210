"""Pack the installed pickopt and some compiled kernels into a wheel."""

import base64
import hashlib
import io
import sys
import zipfile
from collections.abc import Iterable
from importlib import import_module, metadata
from pathlib import Path

import llvmlite
import numba
from llvmlite import binding

from pickopt._common.errors import InputError, UnsupportedError, unknown
from pickopt._native import folders
from pickopt._native.reach import OUR_PACKAGES

# An installer would take other versions as well, with which the kernels are not used.
PINS = f"numba=={numba.__version__} llvmlite=={llvmlite.__version__}"
_PYTHON = "{}.{}".format(*sys.version_info)
_WHEEL = "Wheel-Version: 1.0\nGenerator: pickopt\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def variables_for(processor: str) -> dict[str, str]:
    """The environment in which numba compiles for a class of processor, and for no more."""
    if processor not in folders.PROCESSORS:
        raise InputError(unknown("class of processor", processor, folders.PROCESSORS))
    if not folders.is_of_class(processor, binding.get_host_cpu_features().flatten()):
        raise UnsupportedError(f"kernels run as they are compiled, and this is no {processor}")
    return {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}


def file_name(processor: str) -> str:
    """The wheel's name. Its tag lets any Python install it, so its build says what kernels fit."""
    return f"pickopt-{metadata.version('pickopt')}-{_build(processor)}-py3-none-any.whl"


def pack(kernels: Iterable[Path], processor: str) -> bytes:
    """The content of a wheel with kernels that were compiled for `processor`."""
    files = {}
    for package in OUR_PACKAGES:
        folder = Path(str(import_module(package).__file__)).parent
        for file in folder.rglob("*"):
            is_left_out = "__pycache__" in file.parts or file.is_relative_to(folders.INSTALLED)
            if file.is_file() and not is_left_out:
                files[file.relative_to(folder.parent).as_posix()] = file.read_bytes()
    inside = f"pickopt/_native/{folders.INSTALLED.name}/{processor}"
    files |= {f"{inside}/{file.name}": file.read_bytes() for file in kernels}
    about = f"{processor}, {binding.get_process_triple()}, Python {_PYTHON}, {PINS}"
    files[f"{inside}/{folders.ABOUT}"] = about.encode()

    installed = metadata.distribution("pickopt")
    info = f"pickopt-{installed.version}.dist-info"
    for name in "METADATA", "entry_points.txt":
        files[f"{info}/{name}"] = str(installed.read_text(name)).encode()
    files[f"{info}/WHEEL"] = f"{_WHEEL}Build: {_build(processor)}\n".encode()
    rows = [f"{name},sha256={_hash(data)},{len(data)}\n" for name, data in files.items()]
    files[f"{info}/RECORD"] = "".join([*rows, f"{info}/RECORD,,\n"]).encode()
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as wheel:
        for name, data in files.items():
            wheel.writestr(name, data)
    return content.getvalue()


def _build(processor: str) -> str:
    return f"1_{processor}_{sys.platform}_py{_PYTHON}_numba{numba.__version__}".replace("-", "_")


def _hash(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
