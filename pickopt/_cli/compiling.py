"""pickopt compile."""

from pathlib import Path
from typing import Annotated

from typer import Option

from pickopt._cli import options as opt
from pickopt._cli.console import progress_bar
from pickopt._common.errors import InputError, PickoptError
from pickopt._common.progress import Rate


def compile_kernels(
    wheel: Annotated[
        Path | None, Option(help="Build a wheel that holds the kernels, in this folder.")
    ] = None,
    processor: Annotated[
        str | None,
        Option(help="What the wheel is for: x86-64-v2, x86-64-v3, x86-64-v4 or generic."),
    ] = None,
    jobs: opt.Jobs = None,
) -> None:
    """Compile every built-in kernel now, so that no later run has to."""
    from pickopt._cli.rehearsals import every_rehearsal
    from pickopt._files.folders import Outputs, reserve, write_outputs
    from pickopt._native import ahead, folders
    from pickopt._native import wheel as wheels
    from pickopt._native.workers import worker_count

    if (wheel is None) != (processor is None):
        raise InputError("--wheel and --processor go together: --wheel dist --processor x86-64-v3")
    jobs = worker_count(jobs)
    variables = wheels.variables_for(processor) if processor is not None else {}
    if not (cache := folders.cache_folder()):
        raise PickoptError("there is no writable cache folder; set NUMBA_CACHE_DIR to one")
    name = wheels.file_name(str(processor))
    if wheel is not None:
        reserve(wheel, [name])
    rehearsals = every_rehearsal()
    with progress_bar() as progress:

        def report(done: int, compiled: int) -> None:
            Rate.restart_all()  # a few runs compile nearly all, so no time left can be estimated
            progress(f"{compiled} kernels compiled; small runs", done, len(rehearsals))

        files, compiled = ahead.compile_all(rehearsals, jobs, report, **variables)
    print(f"{len(files)} kernels are ready; {compiled} were compiled now, into {cache}")
    if wheel is not None and processor is not None:
        write_outputs(Outputs(wheel, {name: wheels.pack(files, processor)}))
        print(f"to install the wheel: pip install {wheel / name} {wheels.PINS}")
