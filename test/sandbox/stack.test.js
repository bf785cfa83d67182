import { verify } from "#checked";
import { expect, test } from "vitest";
import { OFLAGS, RIGHTS, ROOT, guestOn } from "../support/guest-on.js";

/** Runs `action` at each depth from the very end of the stack back, until it has room to return. */
function atEndOfStack(action) {
  try {
    return atEndOfStack(action);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    return action();
  }
}

test("a guest that calls with its stack nearly spent cannot stop the core halfway", () => {
  const { fs, guest } = guestOn();
  const { path_open, path_rename, path_unlink_file, fd_write, fd_close } = guest.exports;
  const [a, b, data, result] = [guest.put("a"), guest.put("b"), guest.put(new Uint8Array(9000)), guest.reserve(4)];
  const [iovecs] = guest.iovecs(data);

  // Enough rounds for the engine to compile the calls again, with other frames.
  for (let round = 0; round < 60; round++) {
    expect(
      atEndOfStack(() => path_open(ROOT, 0, a[0], a[1], OFLAGS.creat | OFLAGS.excl, RIGHTS.all, 0n, 0, result)),
    ).toBe(0);
    const fd = guest.u32(result);
    expect(atEndOfStack(() => fd_write(fd, iovecs, 1, result))).toBe(0);
    expect(atEndOfStack(() => path_rename(ROOT, a[0], a[1], ROOT, b[0], b[1]))).toBe(0);
    expect(fs.statSync("/b").size).toBe(9000);
    expect(atEndOfStack(() => path_unlink_file(ROOT, b[0], b[1]))).toBe(0);
    expect(atEndOfStack(() => fd_close(fd))).toBe(0);
    expect(fs.usage()).toMatchObject({ bytes: 0, inodes: 1 });
    verify(fs);
  }
});
