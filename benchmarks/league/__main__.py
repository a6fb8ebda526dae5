"""Write docs/league.md and its plot.

make league
"""

import argparse
import json
from pathlib import Path

from .page import write
from .problems import problems
from .results import Result, compete
from .solvers import PEERS, solvers, version

DOCS = Path(__file__).parents[2] / "docs"


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.league", description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, default=DOCS, help="the folder for the page (default: docs)")
    add("--keep", type=Path, help="a folder for each problem's results, from which a run resumes")
    add("--peers", nargs="*", choices=list(PEERS), default=list(PEERS), help="default: all")
    add("--quick", action="store_true", help="three tiny problems, to see that it runs")
    arguments = parser.parse_args(words)
    if absent := [name for name in arguments.peers if not version(name)]:
        parser.error(
            f"not installed: {', '.join(absent)}. Install the extra 'league' and R's rsvd, "
            "or name the others with --peers"
        )

    results: list[Result] = []
    for number, problem in enumerate(problems(arguments.quick)):
        entrants = list(solvers(problem.model, arguments.peers))
        kept = arguments.keep and arguments.keep / f"{number}-{problem.model}-{problem.name}.json"
        known = [Result(*r) for r in json.loads(kept.read_text())] if kept and kept.exists() else []
        done = {result.solver: result for result in known}
        if waiting := [solver for solver in entrants if solver.label not in done]:
            print(f"{problem.model}: {problem.family}, {problem.name}", flush=True)
            for result in compete(problem, waiting):
                done[result.solver] = result
                if kept:
                    kept.parent.mkdir(parents=True, exist_ok=True)
                    kept.write_text(json.dumps(list(done.values())))
        results += [done[solver.label] for solver in entrants]
    write(results, arguments.out)


if __name__ == "__main__":
    main()
