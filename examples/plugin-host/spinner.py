"""Never finishes, and keeps a large deleted file open meanwhile."""

import os

scratch = os.open("/shared/scratch", os.O_CREAT | os.O_WRONLY)
os.write(scratch, bytes(100_000))
os.unlink("/shared/scratch")
print("working", flush=True)
while True:
    pass
