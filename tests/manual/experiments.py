"""Writes the result files that the pages on OMNeT++ and NetLogo assume."""

import csv
import itertools


def write_omnetpp_results(folder):
    folder.mkdir()
    for hosts, run in itertools.product((10, 20), range(8)):
        header = (
            f"version 3\nrun Study-{hosts}-{run}\nattr configname Study\nattr repetition {run}\n"
            f"attr seedset {run}\nitervar hosts {hosts}\n"
        )
        scalars = f"scalar Net.sink delay:mean {hosts + run * hosts % 7}\n"
        scalars += "".join(f"scalar Net.host[{at}] sent:count {at + run}\n" for at in range(hosts))
        vectors = "vector 0 Net.queue length:vector ETV\nvector 1 Net.sink delay:vector ETV\n"
        for vector, event in itertools.product(range(2), range(60)):
            vectors += f"{vector} {event} {event} {event * (run + vector) % hosts}\n"
        (folder / f"{hosts}-{run}.sca").write_text(header + scalars)
        (folder / f"{hosts}-{run}.vec").write_text(header + vectors)


def write_behaviorspace_table(path):
    rows = [
        ["BehaviorSpace results (NetLogo 6.4.0)", "Table version 2.0"],
        ["[run number]", "grass-time", "[step]", "count sheep", "count wolves", "herd-sizes"],
    ]
    for step, run in itertools.product(range(51), range(1, 21)):
        sheep, wolves = 50 + step * run % 13, (step + run) % 9
        rows.append([run, 10 if run <= 10 else 30, step, sheep, wolves, f"[{sheep - run} {run}]"])
    with path.open("w", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows(rows)
