"""The command line. This file imports only the standard library, so that --help is quick."""

import argparse
import math
import re
from collections.abc import Callable
from typing import Any, NoReturn

from rpca_cli.models import MODELS, PARAMETERS, model_name, takers
from rpca_cli.phrases import printable

_STATUS = "Exit status: 0 it holds, 1 it does not (refuted, or not certified), 2 bad input."
_FILE = "CSV, Excel, Parquet, ARFF, .npy, .mat, ...; one row an observation; - for standard input"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=layout, **keywords)
        # So that -9.9e9, -200,0 and -inf can follow --na, like -200.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)}\nSee '{self.prog} --help'.\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print("certified-rpca", version("certified-rpca"))
        parser.exit()


def parser() -> argparse.ArgumentParser:
    """The parser of all the commands."""
    top = _Parser(
        prog="rpca",
        description="Robust PCA whose every answer comes with a proof of how good it is.",
        epilog=f"Try: rpca fit --example iris\n{_STATUS}",
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    models = "\n".join(
        f"  {name:<14}{model.title}; methods: {model.methods}" for name, model in MODELS.items()
    )
    for name, usage, purpose, add in (
        ("fit", "FILE", "find components and outliers, with a certificate and a report", _fit),
        ("score", "DIR FILE", "screen the rows of a new file by an earlier fit", _score),
        ("check", "CERTIFICATE", "re-check a saved certificate", _check),
        ("judge", "FILE ANSWER --model M", "bound how far an answer is from optimal", _judge),
        (
            "verify",
            "{MODULE:FUNCTION | --command WORDS} --model M",
            "run the conformance suite on a solver",
            _verify,
        ),
    ):
        command = commands.add_parser(
            name,
            prog=f"rpca {name}",
            usage=f"rpca {name} {usage} [options]",
            help=purpose,
            description=f"{purpose.capitalize()}.",
            epilog=f"models:\n{models}\n\n{_STATUS}" if name in ("fit", "judge") else _STATUS,
        )
        add(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
    return top


def _fit(command: argparse.ArgumentParser) -> None:
    source = command.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", metavar="FILE", help=f"{_FILE}; or images, or a video")
    source.add_argument("--example", choices=["iris"], help="fit built-in data instead")
    add = command.add_argument
    add("--out", metavar="DIR", help="folder for the results (default: a new one, NAME-rpca)")
    add("--overwrite", action="store_true", help="replace earlier results in that folder")
    add = _model_flags(command, default="lld, and pcp for images")
    add("--scale", action="store_true", help="divide each column by its robust spread (MAD)")
    add("--no-center", dest="center", action="store_false", help="do not subtract the median")
    add("--spherize", action="store_true", help="reaper: give every row length 1 first")
    _flagging_flags(command)
    _solver_flags(command)("--scheduler", **_SCHEDULER)
    _reading_flags(command)("--stream", **_STREAM)
    _image_flags(command)


def _score(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("fit", metavar="DIR", help="the folder that `rpca fit` wrote, or a model file")
    add("file", metavar="FILE", help="new rows with the fit's columns, in any order and format")
    add("--out", metavar="DIR", help="folder for the results (default: a new one, NAME-scores)")
    add("--overwrite", action="store_true", help="replace earlier scores in that folder")
    _reading_flags(command, chooses_columns=False)("--stream", **_STREAM)


def _check(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("certificate", metavar="CERTIFICATE", help="certificate.npz, or the folder that holds it")
    add("--rigorous", action="store_true", help="bounds that hold in spite of rounding")
    add("--tol", type=_gap, metavar="GAP", help="gap to hold it to (default: the one it states)")
    add("--data", metavar="FILE", help="the data that it should be for, read as `fit` read it")
    add("--scheduler", **_SCHEDULER)


def _judge(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help="the data, exactly as the other solver had it")
    add("answer", metavar="ANSWER", help="its low-rank matrix, projector, components or direction")
    add("--answer-array", metavar="NAME", help="the array in a .mat or .npz ANSWER")
    _model_flags(command, default=None)(
        "--center",
        choices=["mean", "median", "geometric-median"],
        help="subtract this from the data first (default: nothing)",
    )
    _solver_flags(command)
    _reading_flags(command)


def _verify(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    solver = command.add_mutually_exclusive_group(required=True).add_argument
    solver(
        "solver",
        nargs="?",
        metavar="MODULE:FUNCTION",
        help="a function (X, **parameters), or FILE.py:NAME",
    )
    solver(
        "--command",
        dest="program",
        metavar="WORDS",
        help="or a program: in the folder it is given, it reads X.csv and parameters.json "
        "and writes answer.csv",
    )
    task = command.add_mutually_exclusive_group(required=True).add_argument
    task("--model", type=model_name, choices=list(MODELS), metavar="M", help=", ".join(MODELS))
    task("--replay", metavar="FILE", help="run one saved failure again")
    add("--examples", type=_whole(1), metavar="N", help="small problems to draw (default: 100)")
    add("--tol", type=_gap, metavar="GAP", help="excess over the optimum allowed (default: 1e-4)")
    add("--seed", type=_whole(0), metavar="N", help="seed of the draws (default: 0)")
    add("--variant", **_MANY, metavar="NAME", help="also draw this form, such as missing")
    add(
        "--size",
        type=_size,
        default="auto",
        metavar="NxP",
        help="largest planted problem, or none (default: auto, up to 300x100 while it is quick)",
    )
    add("--timeout", type=_timeout, metavar="SECONDS", help="for each call (default: 60)")
    add("--out", metavar="DIR", default="rpca-failures", help="for failures (default: %(default)s)")


def _model_flags(command: argparse.ArgumentParser, default: str | None) -> Callable[..., Any]:
    """``default`` is only for the help: `fit` chooses once it has seen the data."""
    add = command.add_argument_group("the model").add_argument
    add(
        "--model",
        type=model_name,
        choices=list(MODELS),
        required=default is None,
        metavar="M",
        help="one of those below" + (f" (default: {default})" if default else ""),
    )
    add(
        "--components",
        "-k",
        dest="n_components",
        type=_whole(1),
        metavar="K",
        help="number of components" + (" (default: chosen from the data)" if default else ""),
    )
    for key, (flag, kind, purpose) in PARAMETERS.items():
        metavar = {int: "N", float: "X", str: "NAME"}[kind]
        add(flag, dest=key, type=kind, metavar=metavar, help=f"{', '.join(takers(key))}: {purpose}")
    return add


def _flagging_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("which rows are flagged").add_argument
    add(
        "--false-alarms",
        dest="false_alarm_rate",
        type=_rate,
        metavar="RATE",
        help="share of new regular rows to flag (default: 0.05)",
    )
    add("--clean", action="store_true", help="all rows of FILE are regular: calibrate on them")
    add("--cutoffs", choices=["auto", "rrcov"], help="rrcov: that package's fixed cutoffs")
    add(
        "--refit",
        action=argparse.BooleanOptionalAction,
        help="refine the components by least squares (default: where cells are missing)",
    )


def _solver_flags(command: argparse.ArgumentParser) -> Callable[..., Any]:
    add = command.add_argument_group("the solver").add_argument
    add("--tol", type=_gap, metavar="GAP", help="relative gap to certify (default: 1e-6)")
    add("--exact", action="store_true", help="use the slow reference solver (small data only)")
    add("--method", metavar="NAME", help="the algorithm (default: auto, the fastest)")
    add("--max-iter", type=_whole(1), metavar="N", help="stop after this many iterations")
    add("--time-limit", type=_seconds, metavar="SECONDS", help="stop after about this long")
    add("--seed", dest="random_state", type=_whole(0), metavar="N", help="default: 0")
    return add


def _reading_flags(
    command: argparse.ArgumentParser, chooses_columns: bool = True
) -> Callable[..., Any]:
    add = command.add_argument_group(
        "reading FILE", "COLS are names, numbers from 1 or ranges FIRST:LAST, between commas."
    ).add_argument
    if chooses_columns:
        add("--columns", **_MANY, metavar="COLS", help="use only these columns")
    add("--exclude", **_MANY, metavar="COLS", help="leave these columns out")
    add("--labels", **_MANY, metavar="COLS", help="name the rows by these columns")
    add("--na", **_MANY, metavar="MARK", help="a mark for a missing cell, such as -200")
    add("--drop-missing", action="store_true", help="leave out rows that have a missing cell")
    add("--transpose", action="store_true", help="the observations are the file's columns")
    add("--header", type=_header, metavar="LINE", help="the line of the column names, or none")
    add(
        "--lines",
        type=_lines,
        default=[],
        metavar="FIRST:LAST",
        help="read only these, as in 5:40,43:",
    )
    add("--separator", type=_separator, metavar="CHAR", help="one character, tab or space")
    add("--decimal", type=_decimal, metavar="MARK", help="point or comma")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, by name or number")
    add("--array", metavar="NAME", help="the array in a .mat or .npz file")
    return add


def _image_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "images and video",
        "A folder of images, a multi-page TIFF or GIF, a colour stack or a video is split into\n"
        "background and foreground, by default with --model pcp --no-center --tol 1e-3.",
    ).add_argument
    add("--images", action="store_true", help="treat a grey stack in an array likewise")
    add("--frame-size", type=_frame_size, default=(), metavar="W[xH]", help="resize every frame")
    add("--every", type=_whole(1), metavar="N", help="take only every Nth frame")
    add("--grey", action="store_true", help="drop the colour")


_MANY: dict[str, Any] = {"action": "append", "default": []}
_STREAM: dict[str, Any] = {
    "action": argparse.BooleanOptionalAction,
    "help": "read .npy, Parquet or sparse data in pieces (default: above 500 MB)",
}
_SCHEDULER: dict[str, Any] = {
    "metavar": "ADDRESS",
    "help": "let the workers of this Dask cluster read the .npy or Parquet file",
}


def _checked(kind: type, allowed: Callable[[Any], bool], wanted: str) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            if allowed(value := kind(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}, not {text!r}")

    return convert


def _whole(least: int) -> Callable[[str], Any]:
    return _checked(int, lambda n: n >= least, f"a whole number of at least {least}")


_gap = _checked(float, lambda x: 0 < x < 1, "a relative gap between 0 and 1, such as 1e-6")
_rate = _checked(float, lambda x: 0 < x <= 0.5, "a share above 0 and at most 0.5, such as 0.01")
_seconds = _checked(float, lambda x: 0 <= x < math.inf, "a number of seconds")
_timeout = _checked(float, lambda x: 0 < x < math.inf, "a positive number of seconds")


def _size(text: str) -> Any:
    if text in ("auto", "none"):
        return None if text == "none" else text
    if not (found := re.fullmatch(r"([1-9]\d*)[x×]([1-9]\d*)", text)):
        raise argparse.ArgumentTypeError(f"must be auto, none or such as 300x100, not {text!r}")
    return int(found[1]), int(found[2])


def _frame_size(text: str) -> tuple[int, int]:
    if not (sides := re.fullmatch(r"([1-9]\d{0,5})(?:[x×]([1-9]\d{0,5}))?", text.lower())):
        raise argparse.ArgumentTypeError(f"must be a width or a size, as 320x240, not {text!r}")
    return int(sides[1]), int(sides[2] or 0)


def _header(text: str) -> Any:
    return 0 if text == "none" else _checked(int, lambda n: n >= 0, "a line number or none")(text)


def _lines(text: str) -> list[tuple[int, int]]:
    """Ranges from 1, in which a last line of 0 is the end of the file."""
    picked = []
    for part in text.split(","):
        found = re.fullmatch(r"(?=.)([0-9]{0,15})(?:[:-]([0-9]{0,15}))?", part.strip())
        first, last = found.groups(found[1]) if found else ("0", "0")
        if not 0 < int(first or 1) <= int(last or first or 1):
            raise argparse.ArgumentTypeError(f"must be like 5:40 or 5:40,43:, not {text!r}")
        picked.append((int(first or 1), int(last or 0)))
    return picked


def _separator(text: str) -> Any:
    names = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
    one = _checked(str, lambda s: len(s) == 1 and s not in '"\r\n', "one character, tab or space")
    return one(names.get(text, text))


def _decimal(text: str) -> Any:
    mark = {"point": ".", "comma": ","}.get(text, text)
    return _checked(str, lambda s: s in (".", ","), "point or comma")(mark)
