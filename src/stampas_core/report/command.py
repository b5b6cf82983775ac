"""`stampas plot`."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config")


def run(arguments: argparse.Namespace) -> None:
    raise NotImplementedError
