"""The command line, with a fault planted in one method: python -m tests.support.crashing METHOD FAULT CALL COMMAND…"""

import itertools
import os
import pkgutil
import signal
import sys

from prevalenced._cli.app import main


def plant(method, fault, call):
    owner_name, _, name = method.rpartition(".")
    owner = pkgutil.resolve_name(owner_name)
    original, calls = getattr(owner, name), itertools.count(1)

    def faulty(self, *arguments, **options):
        if fault == "raise-for-threshold":
            if arguments[0].threshold == float(call):
                raise ZeroDivisionError
            return original(self, *arguments, **options)
        chosen = next(calls) == int(call)
        if chosen and fault == "kill-before":
            os.kill(os.getpid(), signal.SIGKILL)
        result = original(self, *arguments, **options)
        if chosen:
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(owner, name, faulty)


if __name__ == "__main__":
    plant(*sys.argv[1:4])
    del sys.argv[1:4]
    main()
