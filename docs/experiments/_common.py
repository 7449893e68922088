"""What the experiments share: options, data files, resumable runs and figures."""

import argparse
import json
import os
import pathlib
from collections.abc import Callable, Sequence
from typing import Any

import joblib
import pandas as pd
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits
from tqdm import tqdm


def read_options(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small version, in seconds")
    parser.add_argument("--output", type=pathlib.Path, default="results", help="a folder")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    return options


def data_file(name: str, original: str) -> pathlib.Path:
    file = pathlib.Path(os.environ.get("PCLASSO_DATA", "../shared/data")) / name
    if not file.exists():
        raise SystemExit(f"Put {name} in a folder, and name that in PCLASSO_DATA. {original}")
    return file


def run_all(
    work: Callable[..., list[dict[str, Any]]],
    tasks: Sequence[dict[str, Any]],
    name: str,
    options: argparse.Namespace,
) -> pd.DataFrame:
    """The rows that `work(**task)` gives for every task. Finished tasks are logged, not redone."""
    log = options.output / f"{name}{'-quick' * options.quick}.jsonl"
    content = log.read_bytes() if log.exists() else b""
    whole = content[: content.rfind(b"\n") + 1]  # an interruption can cut the last line short
    done = {str(task): rows for task, rows in map(json.loads, whole.splitlines())}
    todo = [task for task in tasks if str(task) not in done]
    parallel = joblib.Parallel(options.jobs, return_as="generator_unordered")
    results = parallel(joblib.delayed(_run)(work, task) for task in todo)
    with log.open("a") as stream:
        stream.truncate(len(whole))
        for task, rows in tqdm(results, name, len(tasks), initial=len(tasks) - len(todo)):
            print(json.dumps([task, rows]), file=stream, flush=True)
            done[str(task)] = rows
    return pd.DataFrame([task | row for task in tasks for row in done[str(task)]])


def _run(work: Callable[..., Any], task: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    with threadpool_limits(1):
        return task, work(**task)


def save(figure: Figure, name: str, options: argparse.Namespace) -> None:
    """Write a PNG with a palette, which is a third of the usual size."""
    from PIL import Image

    file = options.output / f"{name}.png"
    figure.savefig(file, dpi=90)
    Image.open(file).convert("RGB").quantize(128).save(file, optimize=True)
    print(f"Wrote {file}")
