import { expect, test } from "vitest";
import { PREVIEW1_CALLS } from "../support/puppet.js";
import { fuzzOneGuest } from "./preview1.js";

const NEVER_SUCCEED = ["proc_raise", "sock_accept", "sock_recv", "sock_send", "sock_shutdown"];

test("no arguments make a call trap, throw, break an invariant or reach outside the preopen", () => {
  const outcomes = {};
  for (let seed = 1; seed <= 200; seed++) fuzzOneGuest(seed, outcomes);

  // The run means something only if it gets past the first checks of every call.
  expect(Object.keys(PREVIEW1_CALLS).filter((call) => !outcomes[call].SUCCESS)).toEqual(NEVER_SUCCEED);
  expect(Object.values(outcomes).flatMap(Object.keys)).toEqual(
    expect.arrayContaining(["EFAULT", "ENOTCAPABLE", "ENOSPC", "EMFILE", "EROFS", "EXDEV", "ELOOP", "EBUSY", "EPERM"]),
  );
});
