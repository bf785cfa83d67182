import { describe, expect, test } from "vitest";
import { Mailbox } from "../../src/io/mailbox.ts";
import { retryBlocking, Wait, Waiter, within } from "../../src/io/waiting.ts";

/** A call that must wait `times` times, and then gives "done". */
const waiting = (times, wait) => () => (times-- > 0 ? wait : "done");

test("a polled wait naps for longer each time, up to its own limit", () => {
  const naps = [];
  expect(retryBlocking(waiting(5, new Wait(0.2, { block: (nap) => naps.push(nap), isPolled: true })))).toBe("done");
  expect(naps).toEqual([0.02, 0.04, 0.08, 0.16, 0.2]);
});

describe.each([
  ["blocking", retryBlocking],
  ["awaiting", (attempt) => new Waiter().retry(attempt)],
])("the same call under the %s driver", (_, drive) => {
  test("is made again until it is done", async () => {
    expect(await drive(waiting(3, new Wait(Infinity, { isPolled: true })))).toBe("done");
  });

  test("gives up at its timeout", async () => {
    let looks = 0;
    expect(await drive(within(2, () => void looks++, { isPolled: true }))).toBe(undefined);
    expect(looks).toBeGreaterThan(0);
  });
});

describe("a Waiter", () => {
  test("answers at once if there is no need to wait", () => {
    expect(new Waiter().retry(() => "done")).toBe("done");
  });

  test("wakes all of its calls through a source that remembers only one callback", async () => {
    let wake;
    const [waiter, wait] = [new Waiter(), new Wait(Infinity, { notify: (callback) => (wake = callback) })];
    const calls = [waiter.retry(waiting(1, wait)), waiter.retry(waiting(1, wait))];
    wake();
    expect(await Promise.all(calls)).toEqual(["done", "done"]);
  });

  test("does not fire at once for a time that no timer can hold, and can be cancelled", async () => {
    const waiter = new Waiter();
    const call = waiter.retry(waiting(1, new Wait(2 ** 40)));
    setTimeout(() => waiter.cancel("why"), 20);
    await expect(call).rejects.toBe("why");
    await expect(waiter.retry(waiting(1, new Wait(0)))).rejects.toBe("why");
  });
});

describe("a Mailbox", () => {
  test("carries each kind of value there and back", () => {
    const message = [-1.5, -(2n ** 63n), undefined, new Uint8Array([1, 2]), "\udc80".repeat(5000), { size: 2n ** 64n }];
    const caller = new Mailbox();
    const callee = new Mailbox(caller.buffer);
    const wake = () => callee.answer([callee.called, ...callee.read()]);
    expect(caller.call({ id: 7, wake }, message)).toEqual([7, ...message]);
  });

  test("gives nothing if the other thread has ended", () => {
    const mailbox = new Mailbox();
    expect([mailbox.call({ id: 7, wake() {}, hasEnded: () => true }), mailbox.called]).toEqual([undefined, 0]);
  });
});
