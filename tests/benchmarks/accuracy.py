"""Prints the tables of docs/accuracy.md: results beside the references, as Markdown.

python tests/benchmarks/accuracy.py
"""

import sys
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parents[1]))

from references import LIMITS, OTHER_CASES, PAPER_CASES, disk_of, quiet_disk, reference, solved

import hpcmodes


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def short(number):
    return f"{number:.1e}".replace("e-0", "e-")


def modes():
    header(
        "case",
        "m",
        "modes found / in the reference",
        "fastest ω",
        "largest difference",
        "largest stated error",
    )
    ratios, used = [], []
    for case, m in PAPER_CASES + [(case, 2) for case in OTHER_CASES]:
        found, wanted = solved(case, m), reference(case, m)
        pairs = [
            (x.error, abs(x.omega - omega), doubt) for x, (omega, doubt) in zip(found, wanted, strict=False)
        ]
        ratios += [error / miss for error, miss, _ in pairs]
        used += [miss / (error + 2 * doubt) for error, miss, doubt in pairs]
        if found or wanted:
            fastest = f"{found[0].omega.real:.6f} + {found[0].omega.imag:.6f}i"
            errors, misses, _ = zip(*pairs, strict=True)
            row(case, m, f"{len(found)} / {len(wanted)}", fastest, short(max(misses)), short(max(errors)))
    print(f"\n{len(ratios)} modes. Stated error over difference: median {median(ratios):.1f}.")
    print(f"Difference over (stated error + twice the reference's uncertainty): at most {max(used):.2f}.")


def limits():
    header("case", "m", "H/D", "stated error", "reference", "difference")
    for wanted in LIMITS:
        limit = hpcmodes.find_limit(disk_of(wanted["case"]), int(wanted["m"]))
        miss = abs(limit.halo_to_disk / float(wanted["halo_to_disk"]) - 1)
        ours = f"{limit.halo_to_disk:.4f}", f"{limit.error:.4f}"
        row(wanted["case"], wanted["m"], *ours, wanted["halo_to_disk"], f"{miss:.2%}")


def published():
    (mode,) = hpcmodes.find_modes(quiet_disk("zang", j_out=None), 2, omega_imag=(0.05, 1), tolerance=1e-5)
    miss = abs(mode.omega - (0.8788859 + 0.1272046j))
    print(
        f"\nZang, no outer taper: {mode.omega:.7f}, stated error {short(mode.error)}, off by {short(miss)}."
    )


if __name__ == "__main__":
    modes()
    limits()
    published()
