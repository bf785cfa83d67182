import { preview2Driver } from "./preview2-driver.js";
import { replay } from "./replay.js";

async function succeed(future) {
  const { tag, val } = await future;
  if (tag === "err") throw val;
}

const CONTENTS = {
  async names(descriptor, visit) {
    const [entries, future] = descriptor.readDirectory();
    for await (const { name } of entries) await visit(name);
    await succeed(future);
  },

  async read(descriptor, length, offset) {
    const [stream, future] = descriptor.readViaStream(offset);
    const bytes = [];
    for await (const chunk of stream) if (bytes.push(...chunk.subarray(0, length - bytes.length)) === length) break;
    await succeed(future);
    return Uint8Array.from(bytes);
  },

  async write(descriptor, bytes, offset) {
    await succeed(descriptor.writeViaStream([bytes], offset));
    return bytes.length;
  },
};

/** Like `replay`, on the descriptor `root` of WASI 0.3. */
export const replayOnPreview3 = (trace, root) => replayAwaiting(trace, preview2Driver(root, CONTENTS));

/** Like `replay`, for a driver whose steps may return promises. */
export async function replayAwaiting({ name, steps }, driver) {
  const outcomes = [];
  for (const [call, args] of steps) {
    const given = args.map((arg) => (arg?.bytes ? Uint8Array.from(arg.bytes) : arg));
    outcomes.push(await (async () => driver[call](...given))().catch(({ code }) => ({ errno: code })));
  }
  const recorded = Object.fromEntries(steps.map(([call]) => [call, () => outcomes.shift()]));
  return replay({ name, steps }, { ...recorded, expectation: driver.expectation });
}
