"""Imports from TOP/lib, walks TOP/tree and removes it, and prints each step's nanoseconds: TOP FILES BYTES."""

import os
import sys
from time import perf_counter_ns

top, files, size = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
tree = f"{top}/tree"

MODULES = """argparse asyncio configparser csv dataclasses decimal difflib email.mime.multipart email.parser fractions
    http.cookies inspect json logging.config pathlib pprint shutil statistics tarfile tempfile tomllib typing
    unittest.mock urllib.parse uuid xml.dom.minidom xml.etree.ElementTree zipfile""".split()


def imports():
    sys.path[:] = [f"{top}/lib"]
    for name in MODULES:
        __import__(name)
        assert sys.modules[name].__file__.startswith(top), name


def walk():
    for _ in range(3):
        sizes = [os.stat(f"{folder}/{name}").st_size for folder, _, names in os.walk(tree) for name in names]
        assert (len(sizes), sum(sizes)) == (files, size)


def rmtree():
    sys.modules["shutil"].rmtree(tree)
    assert not os.path.exists(tree)


for step in imports, walk, rmtree:
    start = perf_counter_ns()
    step()
    print(step.__name__, perf_counter_ns() - start)
