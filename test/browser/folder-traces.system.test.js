import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { skipWithoutChromium } from "../support/browser.js";
import { compileC } from "../support/guests.js";
import { ERRNO_NAMES } from "../support/puppet.js";
import { expectation } from "../support/traces/preview1-driver.js";
import { readTraces } from "../support/traces/read.js";
import { replayAll, WASI_SETS } from "../support/traces/replay.js";
import { inWorker, onPage, useChromium } from "./harness.js";

const FIRST_PREOPEN = 3;
const traces = readTraces(...WASI_SETS).filter(({ steps }) => !steps.some(([call]) => /^(sym)?linkat$/.test(call)));

/** The one difference, which docs/folders.md lists: no handle takes a name with a backslash. */
const BACKSLASH = /^names are compared as bytes, step 3: openat .*a\\\\b.* gave {"errno":"EINVAL"}/;

/** The input of trace-guest.c. Each trace has a preopen of its own. */
const script = traces
  .flatMap(({ steps }, index) => [["begin", [FIRST_PREOPEN + index]], ...steps])
  .concat([["begin", [0]]])
  .flatMap(([call, args]) => [call, args.length, ...args].map((part) => `${Buffer.byteLength(`${part}`)}:${part}`))
  .join("");

/** Compares the guest's output with what Linux answered. */
function differencesIn(output) {
  const lines = output.split("\n");
  return replayAll(traces, ({ steps }) => {
    const own = lines.splice(0, 2 * steps.length);
    function nextAnswer() {
      const [json, errno] = own.splice(0, 2);
      if (errno !== "0") return { errno: ERRNO_NAMES[errno] };
      const [answer] = JSON.parse(json);
      return Array.isArray(answer) ? answer.sort() : answer;
    }
    return { expectation, ...Object.fromEntries(steps.map(([call]) => [call, nextAnswer])) };
  });
}

async function replayOnFolders(kit, { route, script, count, isPicked }) {
  const fs = new kit.FileSystem({ shared: route === "run" });
  const [top, preopens] = [await kit.newFolder(), {}];
  for (let index = 0; index < count; index++) {
    const handle = await top.getDirectoryHandle(`${index}`, { create: true });
    fs.mount(`/t${index}`, await kit.directoryHandleStore(isPicked ? kit.likePicked(handle) : handle));
    preopens[`/t${index}`] = `/t${index}`;
  }
  const credentials = isPicked ? { uid: 1000, gid: 1000 } : undefined;
  const result = await kit.runGuest(kit, route, "/traces.wasm", { fs, preopens, credentials, stdin: script });
  const litter = Object.keys(await kit.contentsOf(top)).filter((path) => /\.wasi-linuxfs|\.crswap/.test(path));
  return { ...result, litter };
}

describe.skipIf(skipWithoutChromium())(
  "on a directory handle, the traces that need no link give Linux's answers",
  () => {
    const browser = useChromium();

    test("there are 224", () => expect(traces).toHaveLength(224));

    test.for([
      ["startAsync", "on a page", onPage, false],
      ["startAsync", "in a Worker", inWorker, false],
      ["run", "from a page", onPage, false],
      ["run", "from a Worker", inWorker, false],
      ["startAsync", "as a user, with no move() and no sync access handles", inWorker, true],
    ])("under %s, %s", async ([route, , where, isPicked]) => {
      browser.files["/traces.wasm"] ??= readFileSync(await compileC(new URL("trace-guest.c", import.meta.url)));
      const page = await browser.newPage({ isolated: route === "run" });
      const { code, output, litter } = await where(page, replayOnFolders, {
        route,
        script,
        count: traces.length,
        isPicked,
      });
      expect(differencesIn(output)).toEqual([expect.stringMatching(BACKSLASH)]);
      expect({ code, litter }).toEqual({ code: 0, litter: [] });
    });
  },
);
