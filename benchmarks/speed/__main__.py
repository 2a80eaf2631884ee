import argparse
import os
import platform

import relay_opt
from benchmarks.speed import arrays, library, receiver, service, tails


def plot(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    styles = {"relay-opt": "o-", "CVXPY, Clarabel": "s--", "CVXPY, SCS": "^:"}
    for (method, side), seconds in curves.items():
        relays = sorted(seconds)
        colour = {"m4": "C0", "b2": "C1", "tangent": "C2"}[method]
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
    parser.add_argument("--only", choices=("library", "tails", "receiver", "arrays", "service"))
    arguments = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    relay_opt.warm_up()
    if arguments.only in (None, "library"):
        curves = library.against_cvxpy()
        library.against_numpy(curves)
        if arguments.plot:
            plot(curves, arguments.plot)
    for name, part in {"tails": tails, "receiver": receiver, "arrays": arrays, "service": service}.items():
        if arguments.only in (None, name):
            part.measure()


if __name__ == "__main__":
    main()
