import argparse
import os
import platform

import relay_opt
from benchmarks.speed import library, service


def plot(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    styles = {"relay-opt": "o-", "CVXPY, Clarabel": "s--", "CVXPY, SCS": "^:"}
    for (method, side), seconds in curves.items():
        relays = sorted(seconds)
        colour = "C0" if method == "m4" else "C1"
        axes.loglog(relays, [1e3 * seconds[n] for n in relays], styles[side], color=colour, label=f"{method}: {side}")
    ticks = [2**power for power in range(1, 11)]
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="Relays", ylabel="Mean time a design (ms)", title="One thread, Rayleigh channels")
    axes.grid(alpha=0.3)
    axes.legend(ncols=2, loc="upper right", fontsize="small")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description="Time relay-opt against CVXPY, NumPy and FastAPI, in one run.")
    parser.add_argument("--plot", metavar="PNG", help="where to draw time against relays")
    parser.add_argument("--only", choices=("library", "service"))
    arguments = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    relay_opt.warm_up()
    if arguments.only != "service":
        curves = library.against_cvxpy()
        library.against_numpy(curves)
        if arguments.plot:
            plot(curves, arguments.plot)
    if arguments.only != "library":
        service.against_fastapi_and_cvxpy()


if __name__ == "__main__":
    main()
