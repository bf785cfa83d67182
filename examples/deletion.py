"""Deletion as Linux does it. `npm run demo` runs this in CPython, on an in-memory filesystem."""

import os
import shutil

print("An open file outlives its name")
with open("/tmp/notes.txt", "w+") as notes:
    os.unlink("/tmp/notes.txt")
    notes.write("still here")
    notes.seek(0)
    print(f"  /tmp holds {os.listdir('/tmp')}")
    print(f"  the file has {os.fstat(notes.fileno()).st_nlink} links and reads {notes.read()!r}")

print("A descriptor follows its directory through a rename")
os.mkdir("/tmp/build")
open("/tmp/build/a.o", "w").close()
build = os.open("/tmp/build", os.O_RDONLY)
os.rename("/tmp/build", "/tmp/old")
os.mkdir("/tmp/build")
open("/tmp/build/a.o", "w").close()
os.unlink("a.o", dir_fd=build)
print(f"  old holds {os.listdir('/tmp/old')}, and the new build holds {os.listdir('/tmp/build')}")

print("Deleting while listing skips nothing")
for number in range(10_000):
    open(f"/tmp/old/{number}.o", "w").close()
removed = 0
for entry in os.scandir("/tmp/old"):
    os.unlink(entry.path)
    removed += 1
print(f"  {removed} removed, {len(os.listdir('/tmp/old'))} left")

print("A tree goes, but not what its symlinks point to")
os.makedirs("/tmp/old/deep/er")
os.symlink("../../build", "/tmp/old/deep/link")
shutil.rmtree("/tmp/old")
print(f"  /tmp holds {os.listdir('/tmp')}, and build holds {os.listdir('/tmp/build')}")
