// A reason in a trace belongs to the call that was refused, and to no later one.
import { describe, expect, test } from "vitest";
import { RIGHTS, ROOT, guestOn } from "../../support/guest-on.js";
import { PREVIEW1_CALLS } from "../../support/puppet.js";

const OUTSIDE_MEMORY = 2 ** 31;
/** Between them, these make most calls fail, both before they enter the core and inside it. */
const FILLERS = [0, 99, -1, OUTSIDE_MEMORY];

const REFUSALS = {
  "the core, with EINVAL": [{}, (guest) => guest.rmdir("d/.")],
  "the core, with ENOTCAPABLE": [{}, (guest) => guest.unlink("../f")],
  ...Object.fromEntries(
    ["EBADF", "EFAULT", "EINVAL", "ENOSYS", "EPERM"].map((errno) => [
      `beforeRemove, with ${errno}`,
      [{ beforeRemove: () => errno }, (guest) => guest.unlink("d/f")],
    ]),
  ),
};

describe.each(Object.entries(REFUSALS))("after a refusal by %s", (_, [options, refuse]) => {
  test("every call is traced as if there had been none", () => {
    const [clean, refused] = [false, true].map((refusing) => {
      const lines = [];
      const streams = { stdout() {}, stderr() {} };
      const { guest } = guestOn({ "d/f": "" }, { ...options, ...streams, trace: (line) => lines.push(line) });
      const outcomes = [];
      for (const [name, parameters] of Object.entries(PREVIEW1_CALLS).filter(([name]) => name !== "proc_exit")) {
        for (const filler of FILLERS) {
          if (refusing) refuse(guest);
          if (refusing) expect(lines.at(-1)).toMatch(/ = E[A-Z]+ \(.+\)$/);
          new Uint8Array(guest.memory.buffer, 0, 65_536).fill(0);
          guest.call(
            name,
            ...parameters
              .split(" ")
              .filter(Boolean)
              .map(() => filler),
          );
          outcomes.push(name + lines.at(-1).replace(/.* = /, " = "));
        }
      }
      return outcomes;
    });
    expect(refused).toEqual(clean);
  });
});

test("a call that fails before the core's checks has no reason from the call before it", () => {
  const lines = [];
  const { guest } = guestOn({ "d/f": "" }, { trace: (line) => lines.push(line) });
  const fd = guest.open("d/f", 0, { rights: RIGHTS.read });
  guest.rmdir("d/.");
  guest.call("fd_pread", fd, 0, 0, -1, 0);
  guest.call("path_open", ROOT, 0, 0, 1, 0xff, 0, 0, 0, 0);
  expect(lines.slice(1).map((line) => line.replace(/.* = /, ""))).toEqual([
    expect.stringMatching(/^EINVAL \(/),
    "EINVAL",
    "EINVAL",
  ]);
});
