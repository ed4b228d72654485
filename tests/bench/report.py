"""How the benchmarks take turns and print."""
import contextlib
import statistics
import subprocess

from harness.network import Network
from harness.waiting import until


@contextlib.contextmanager
def network():
    """It starts once the kernel has let go of all that earlier contenders loaded."""
    until(lambda: "mplscp" not in subprocess.check_output(["bpftool", "prog"], text=True),
          "the last eBPF program to go", interval=0.5)
    made = Network()
    try:
        yield made
    finally:
        made.close()


def in_turn(rounds, **contenders):
    """Each round runs every contender once, starting from another, so that drift hits all."""
    names = list(contenders)
    results = {name: [] for name in names}
    for turn in range(rounds):
        for name in names[turn % len(names):] + names[:turn % len(names)]:
            results[name].append(contenders[name]())
    return results


def line(title, value, at_least=None, at_most=None, detail=""):
    if at_least is not None:
        verdict = f"target >= {at_least}: {'met' if value >= at_least else 'MISSED'}"
    elif at_most is not None:
        verdict = f"target <= {at_most}: {'met' if value <= at_most else 'MISSED'}"
    else:
        verdict = ""
    shown = f"{value:.3f}" if isinstance(value, float) else value
    print(f"{title:<50} {shown:>7}  {verdict:<23} {detail}".rstrip(), flush=True)


def ratio(title, above, below, unit, **target):
    """The median of the rounds' own ratios, and their quartiles."""
    ratios = [a / b for a, b in zip(above, below)]
    low, middle, high = statistics.quantiles(ratios, n=4, method="inclusive")
    line(title, middle, **target,
         detail=f"({low:.3f} to {high:.3f}; {statistics.median(above):.1f} / "
                f"{statistics.median(below):.1f} {unit})")
