"""The `prevalenced` command, and its exit statuses."""

import importlib
import importlib.util
import os
import sys

import typer

from prevalenced._model.errors import PrevalencedError

_COMMANDS = "demo estimate run send check rejects backup erase accept_gap tables sensitivity anonymize simulate study"

app = typer.Typer(
    help="Unbiased prevalence from repeated screening tests. Start with: prevalenced demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    # Pretty tracebacks can show local variables, and those hold ids.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.callback()(lambda: None)
for _name in _COMMANDS.split():
    if importlib.util.find_spec(f"prevalenced._cli.{_name}"):
        app.command()(getattr(importlib.import_module(f"prevalenced._cli.{_name}"), _name))


def main() -> None:
    # The matrices are small, so threads in BLAS only cost time and make sums depend on the core count.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        app(prog_name="prevalenced")
    except PrevalencedError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error._exit_status)
