#!/usr/bin/env python3
"""Prints fusiond's estimates as they come, each state with its standard deviation."""

import argparse
import math
import sys
from pathlib import Path

import zmq

from fusion_pb2 import Estimate  # made by protoc: see README.md


def use_keys(socket: "zmq.Socket[bytes]", folder: Path, name: str) -> None:
    secret = (folder / f"subscriber-{name}.key").read_bytes().strip()
    socket.curve_serverkey = (folder / "daemon.pub").read_bytes().strip()
    socket.curve_secretkey = secret
    socket.curve_publickey = zmq.curve_public(secret)


def describe(estimate: Estimate) -> str:
    words = [f"{estimate.time / 1e9:.3f}"] + ([estimate.track] if estimate.track else [])
    for i, (name, mean) in enumerate(zip(estimate.names, estimate.mean)):
        variance = estimate.covariance[i * (i + 3) // 2]  # the lower triangle, row by row
        words.append(f"{name}={mean:.4f}+-{math.sqrt(variance):.4f}")
    return " ".join(words)


def follow(socket: "zmq.Socket[bytes]") -> None:
    last = 0
    while True:
        _topic, message = socket.recv_multipart()
        estimate = Estimate.FromString(message)
        if 0 < last < estimate.sequence - 1:
            print(f"missed {estimate.sequence - 1 - last} estimates", file=sys.stderr)
        last = estimate.sequence
        print(describe(estimate), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("endpoint", nargs="?", default="tcp://127.0.0.1:7411", help="the daemon's network.publish")
    parser.add_argument("--final", action="store_true", help="final estimates in place of live ones")
    parser.add_argument("--keys", type=Path, metavar="DIR", help="the folder with daemon.pub and your secret")
    parser.add_argument("--key", default="watch", metavar="NAME", help="use subscriber-NAME.key; default: watch")
    arguments = parser.parse_args()

    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        try:
            if arguments.keys:
                use_keys(socket, arguments.keys, arguments.key)
            socket.linger = 0
            socket.ipv6 = "[" in arguments.endpoint
            socket.subscribe("final" if arguments.final else "live")
            socket.connect(arguments.endpoint)
            follow(socket)
        except (KeyboardInterrupt, BrokenPipeError):
            pass
        except (OSError, ValueError, zmq.ZMQError) as error:
            sys.exit(f"{parser.prog}: {error}")


if __name__ == "__main__":
    main()
