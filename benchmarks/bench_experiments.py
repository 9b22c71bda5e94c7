"""How often a slot's result declares a gain or a loss that is not there.

The arms are identical, and the payments simulated. They go through the same sums as a night's.
"""

from benchmarks.measure import show
from tests.shared.identical_arms import PAYMENTS, declared_share, identical_arms


def main() -> None:
    for name, draw in PAYMENTS.items():
        share = declared_share(identical_arms(draw, 200, 5000))
        show(f"Declared with identical arms, {name}", f"{share:.1%} of 200", "7%", share <= 0.07)


if __name__ == "__main__":
    main()
