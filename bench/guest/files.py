"""Creates files and removes them again, and prints how many nanoseconds each step took: DIRECTORY COUNT."""

import os
import shutil
import sys
from time import perf_counter_ns

WARM_UP_ROUNDS = 1
ROUNDS = 3

top = os.path.join(sys.argv[1], "files")
paths = [f"{top}/file-{number}.txt" for number in range(int(sys.argv[2]))]

for round in range(-WARM_UP_ROUNDS, ROUNDS):
    os.mkdir(top)
    start = perf_counter_ns()
    for path in paths:
        with open(path, "wb") as file:
            file.write(b"contents")
    create = perf_counter_ns() - start
    assert all(os.path.getsize(path) == len(b"contents") for path in paths)

    start = perf_counter_ns()
    shutil.rmtree(top)
    remove = perf_counter_ns() - start
    assert not os.path.exists(top)

    if round >= 0:
        print("create", create)
        print("remove", remove)
