"""Serves one testbed over the descriptor named on the command line, until that closes.

This is process 1 of its namespaces, so when it ends the kernel removes all that it made.
"""

import gc
import os
import sys
from multiprocessing.connection import Connection

if __name__ == "__main__":
    if os.getpid() != 1:
        sys.exit("the worker runs only in namespaces that linktomo made for it")
    descriptor = int(sys.argv[1])
    os.set_inheritable(descriptor, False)
    gc.disable()  # until the imports are done: they make many objects and little garbage
    from linktomo.testbed.worker.serving import serve

    serve(Connection(descriptor))
