"""Gives programs standard streams of each kind, and reports what the next program would find in them.

Reads {"directory", "cases", "command", "together"} as JSON. A case is {"streams", "calls"}. The command is run once for
each case, or with "together" just once, with the descriptors of every case open and listed in the file "plan".
"""
import fcntl, json, os, pty, select, socket, subprocess, sys, termios


class Stream:
    def __init__(self, path, is_input, kind, text="", offset=0, ended=False, nonblocking=False):
        self.path, self.kind, self.is_input, self.far = path, kind, is_input, None
        data = text.encode()
        if kind in ("file", "appended", "read-write"):
            with open(path, "wb") as file:
                file.write(data)
            access = os.O_RDWR if kind == "read-write" else os.O_RDONLY if is_input else os.O_WRONLY
            self.fd = os.open(path, access | (os.O_APPEND if kind == "appended" else 0))
            os.lseek(self.fd, offset, os.SEEK_SET)
        elif kind == "null":
            self.fd = os.open(os.devnull, os.O_RDONLY if is_input else os.O_WRONLY)
        else:
            self.fd, self.far = self.connect()
            if is_input and data:
                os.write(self.far, data)
                # A terminal takes its input in the background.
                while kind == "terminal" and self.waiting() < len(data):
                    select.select([], [], [], 0.001)
            if ended:
                os.close(self.far)
                self.far = None
        os.set_blocking(self.fd, not nonblocking)

    def connect(self):
        if self.kind == "socket":
            return [end.detach() for end in socket.socketpair()]
        if self.kind == "terminal":
            master, slave = pty.openpty()
            settings = termios.tcgetattr(slave)
            settings[3] &= ~termios.ECHO
            termios.tcsetattr(slave, termios.TCSANOW, settings)
            return slave, master
        if self.kind == "fifo":
            os.mkfifo(self.path)
            # Linux treats a reader that was opened before any writer differently, and a shell's is not one of those.
            both = os.open(self.path, os.O_RDWR)
            reader, writer = os.open(self.path, os.O_RDONLY), os.open(self.path, os.O_WRONLY)
            os.close(both)
        else:
            reader, writer = os.pipe()
        return (reader, writer) if self.is_input else (writer, reader)

    def waiting(self):
        return int.from_bytes(fcntl.ioctl(self.fd, termios.FIONREAD, bytes(4)), sys.byteorder)

    def aftermath(self):
        flags = fcntl.fcntl(self.fd, fcntl.F_GETFL)
        found = {"append": bool(flags & os.O_APPEND), "nonblocking": bool(flags & os.O_NONBLOCK)}
        if self.kind in ("file", "appended", "read-write"):
            with open(self.path, encoding="latin1", newline="") as file:
                found.update(offset=os.lseek(self.fd, 0, os.SEEK_CUR), text=file.read())
        elif self.kind != "null":
            found["unread"] = drain(self.fd)
            found["written"] = drain(self.far)
        for fd in (self.fd, self.far):
            if fd is not None:
                os.close(fd)
        return found


def drain(fd):
    data = b""
    try:
        if fd is not None:
            os.set_blocking(fd, False)
            while piece := os.read(fd, 1 << 20):
                data += piece
    except OSError:
        pass
    return data.decode("latin1")


def set_up(directory, index, case):
    # A kind of "same" is 2>&1.
    specs = [spec for spec in case["streams"] if spec["kind"] != "same"]
    streams = [Stream(f"{directory}/{index}.{fd}", fd == 0, **spec) for fd, spec in enumerate(specs)]
    fds = [stream.fd for stream in streams]
    return streams, (fds + fds[-1:])[:3], [f"{directory}/{index}.report", *case["calls"]]


def outcome(streams, args):
    with open(args[0]) as report:
        return {"calls": report.read().splitlines(), "streams": [stream.aftermath() for stream in streams]}


def main(directory, cases, command, together=False):
    runs = [set_up(directory, index, case) for index, case in enumerate(cases)]
    if together:
        with open(f"{directory}/plan", "w") as plan:
            json.dump([{"fds": fds, "args": args} for _, fds, args in runs], plan)
        subprocess.run(command, pass_fds=[fd for _, fds, _ in runs for fd in fds], check=True, timeout=100)
    else:
        for _, fds, args in runs:
            subprocess.run(command + args, stdin=fds[0], stdout=fds[1], stderr=fds[2], check=True, timeout=100)
    json.dump([outcome(streams, args) for streams, _, args in runs], sys.stdout)


main(**json.load(sys.stdin))
