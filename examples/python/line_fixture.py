"""An end-of-line station: reads a board's identity, faults and log, and sets fields of its profile.

    pip install -r examples/python/requirements.txt
    cellwarden sim serve locked --slcan        # prints its link, such as slcan:/dev/pts/3
    python examples/python/line_fixture.py /dev/pts/3 t1_c=42 dv_start_mv=25

It prints one JSON object, whose codes are those of docs/protocol.md. It exits 1 if the board refuses,
2 on a bad argument or key, and 3 if the link fails.
"""

import argparse
import json
import sys
from pathlib import Path

import can
import udsoncan.exceptions
import wire
from board import Refused, Signer, connect

LINK_ERRORS = (
    can.CanError,
    wire.ProtocolError,
    udsoncan.exceptions.TimeoutException,
    udsoncan.exceptions.NegativeResponseException,
    udsoncan.exceptions.InvalidResponseException,
    udsoncan.exceptions.UnexpectedResponseException,
)


def assignment(text: str) -> tuple[str, int]:
    name, _, value = text.partition("=")
    if name not in wire.PROFILE:
        raise argparse.ArgumentTypeError(f"a profile has no field {name}")
    return name, int(value)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("port", help="the serial port of an slcan adapter")
    parser.add_argument("changes", nargs="*", type=assignment, metavar="FIELD=NUMBER")
    parser.add_argument("--node", type=int, default=1)
    parser.add_argument("--key", type=Path, help="an engineer's credential; a simulated board needs none")
    args = parser.parse_args()
    try:
        signer = Signer.load(args.key) if args.key else Signer.demo()
    except (OSError, ValueError) as error:
        parser.error(f"cannot use the key: {error}")
    try:
        return station(parser, args, signer)
    except LINK_ERRORS as error:
        print(f"The link to node {args.node} on {args.port} failed: {error}", file=sys.stderr)
        if args.changes:
            print("Read the profile to see whether it was changed.", file=sys.stderr)
        return 3


def station(parser: argparse.ArgumentParser, args: argparse.Namespace, signer: Signer) -> int:
    with connect(args.port, args.node) as board:
        report = {"identity": board.identity, "faults": board.faults(), "log": list(board.log())}
        if args.changes:
            if not (args.key or board.identity["simulated"]):
                parser.error("a real board needs --key")
            try:
                board.change_profile(dict(args.changes), signer)
            except Refused as refused:
                report["refused"] = refused.outcome
        report["profile"] = board.profile()
    print(json.dumps(report, default=bytes.hex))
    return 1 if "refused" in report else 0


if __name__ == "__main__":
    sys.exit(main())
