"""`depotwatt compile`: fill the cache of compiled kernels, as an install step."""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Set NUMBA_CACHE_DIR to choose where the result is kept."


def main(args: Namespace) -> int:
    from depotwatt.searching import warm_up_routing
    from planner.depot.solve import warm_up

    warm_up()
    warm_up_routing()
    return 0
