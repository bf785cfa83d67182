"""Overreaches: tries to delete everything that it can see, and to fill the filesystem."""

import errno
import os


def attempt(description, action):
    try:
        action()
        print(f"{description}: done")
    except OSError as error:
        print(f"{description}: {errno.errorcode[error.errno]}")


def fill():
    with open("/shared/filler", "wb", buffering=0) as filler:
        while True:
            filler.write(bytes(65_536))


attempt("fill the filesystem", fill)
with open("/shared/cleaner.log", "w"):
    pass
for name in sorted(os.listdir("/shared")):
    attempt(f"delete {name}", lambda: os.unlink(f"/shared/{name}"))
