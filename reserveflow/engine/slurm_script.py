"""The script of one SLURM job, in which every path and name stays one literal word.

dask-jobqueue joins its arguments with spaces and quotes none, so they are quoted here. A cluster
file's `job_script_prologue`, `job_extra_directives`, `worker_command` and `shebang` are meant as
lines of the script, and go in as they are written.
"""

import copy
import os
import re
import shlex
import sys
from collections.abc import Mapping
from typing import Any

import dask

from ..errors import InputError

_IN_DIRECTIVES = ("job_name", "log_directory", "queue", "account", "project", "walltime", "job_mem")
_DIRECTIVE = re.compile(r"#SBATCH (-[JeopAt] |--mem=)(.*)")
_VARIABLE = re.compile(r"(\$[A-Za-z_]\w*|\$\{[A-Za-z_]\w*(?::?-[\w/.$-]*)?\})")
_CERTIFICATES = ("tls_ca_file", "tls_worker_cert", "tls_worker_key")


def check_directives(options: Mapping[str, Any]) -> None:
    """Refuse what no quoting can carry through an #SBATCH line."""
    for name in _IN_DIRECTIVES:
        if re.search(r"[\x00-\x1f\\]", str(_option(options, name))):
            raise InputError(
                f"options.{name} has a line break, a control character or a backslash, which "
                "SLURM cannot take there. Remove it."
            )


def job_script(job_class: Any, address: str, name: str, options: Mapping[str, Any]) -> bytes:
    """The script that starts one worker, from the arguments of a `SLURMJob`."""
    quoted = dict(options)
    quoted["python"] = _path_or_shell_text(_option(options, "python") or sys.executable)
    extra_arguments = _option(options, "worker_extra_args") or ()
    quoted["worker_extra_args"] = [_path_or_shell_text(str(word)) for word in extra_arguments]
    for key in ("interface", "protocol", "death_timeout"):
        if _option(options, key) is not None:
            quoted[key] = shlex.quote(str(_option(options, key)))
    local_directory = _option(options, "local_directory")
    if local_directory is not None:
        quoted["local_directory"] = _path_with_variables(str(local_directory))
    if options.get("security"):
        quoted["security"] = _with_quoted_files(options["security"])
    job = job_class(shlex.quote(address), name=shlex.quote(name), **quoted)

    own_lines = [f"#SBATCH {directive}" for directive in job.job_extra_directives]
    lines = job.job_header.split("\n")
    job.job_header = "\n".join(line if line in own_lines else _directive(line) for line in lines)
    return os.fsencode(job.job_script())


def _option(options: Mapping[str, Any], name: str) -> Any:
    """An argument, or else what dask-jobqueue would take from Dask's own configuration."""
    if options.get(name) is not None:
        return options[name]
    section = options.get("config_name") or "slurm"
    key = "name" if name == "job_name" else name.replace("_", "-")
    return dask.config.get(f"jobqueue.{section}.{key}", None)


def _path_or_shell_text(text: str) -> str:
    """A path that exists is one word. Other text, such as "srun python", is meant for the shell."""
    is_path = os.access(text, os.F_OK)
    return shlex.quote(text) if is_path else text


def _path_with_variables(path: str) -> str:
    """One word, in which the node still expands a leading ~ and variables such as $TMPDIR."""
    path = re.sub(r"^~(?=/|$)", "${HOME}", path)
    words = []
    for part in filter(None, _VARIABLE.split(path)):
        words.append(f'"{part}"' if _VARIABLE.fullmatch(part) else shlex.quote(part))
    return "".join(words)


def _with_quoted_files(security: Any) -> Any:
    quoted = copy.copy(security)
    for name in _CERTIFICATES:
        if getattr(security, name) is not None:
            setattr(quoted, name, shlex.quote(getattr(security, name)))
    return quoted


def _directive(line: str) -> str:
    """An #SBATCH line with its value quoted. sbatch reads quotes as a shell does."""
    match = _DIRECTIVE.fullmatch(line)
    if match is None:
        return line
    option, value = match.groups()
    if option in ("-e ", "-o "):  # in a log's path, % starts a pattern, and only the last is one
        path, _, pattern = value.rpartition("%")
        value = f"{path.replace('%', '%%')}%{pattern}"
    return f"#SBATCH {option}{shlex.quote(value)}"
