"""Run pickopt's command line, and exit with code 3 as soon as numba compiles anything."""

import os
import sys

from numba.core import event

from pickopt._cli import main


class Refuse(event.Listener):
    def on_start(self, compiling):
        print("compiles:", compiling.data["dispatcher"], compiling.data["args"], file=sys.stderr)
        os._exit(3)

    def on_end(self, compiling):
        pass


event.register("numba:compile", Refuse())
main()
