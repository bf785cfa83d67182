"""Leaves a report in the shared directory, and a deleted file open."""

import os

with open("/shared/report.txt", "w") as report:
    report.write("42 widgets")
print("wrote report.txt")

scratch = os.open("/shared/scratch", os.O_CREAT | os.O_WRONLY)
os.write(scratch, bytes(100_000))
os.unlink("/shared/scratch")
