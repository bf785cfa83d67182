// What runs, and what is refused, when jco's runtime is not the one that the repairs were written for.

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createHash } from "node:crypto";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { describe, expect, test } from "vitest";
import { loadComponent, transpileOptions } from "wasi-linuxfs/preview3";
import { run } from "wasi-linuxfs/worker";
import { REPAIRED } from "../../../src/wasi/component/jco/internals.ts";
import { command, expectOneLine } from "../../cli/command.js";
import { embed, filesIn, transpile, witFor } from "../../support/components.js";
import { scratch } from "../../support/scratch.js";
import { CHURN as CHURN2, DIRECT } from "../preview2/guests.js";
import { CHURN as CHURN3 } from "../preview3/guests.js";
import { COMPOSED, filesOf, HOARDERS } from "./built-ins.js";
import { churn, STOPPED } from "./churning.js";
import { hasJSPI } from "./jspi.js";
import { renamed, sourceOf } from "./renaming.js";

const [PREVIEW2, PREVIEW3] = [await filesOf(CHURN2), await filesOf(CHURN3)];
const stopped = { ending: expect.stringContaining(STOPPED) };
const churnHere = async (files, kind, rounds) => churn(await loadComponent(files), kind, rounds);
const refusal = (text) => ({ code: "ERR_WASI_UNKNOWN_RUNTIME", message: expect.stringContaining(text) });
const unknown = (files) => renamed(files, "initializeHandleIndexSpaces");

describe.skipIf(!hasJSPI)("a guest of WASI 0.3", async () => {
  const asRepaired = hasJSPI && (await churnHere(PREVIEW3, "opens", 1));
  const members = new Set(Object.values(REPAIRED).flatMap(({ uses }) => uses));

  test.for([...Object.keys(REPAIRED), ...members])("is refused if %s is renamed", async (name) => {
    await expect(loadComponent(renamed(PREVIEW3, name))).rejects.toMatchObject(refusal(`(it lacks ${name})`));
  });

  test.for([
    ["_createdReps", "_createdReps"],
    ["instanceBuffers", "instanceBuffers"],
    ["nextBufID", "nextBufID"],
    ["funcTypeIsAsync", "funcTypeIsAsync"],
    ["importFn", "funcTypeIsAsync"],
    ["throwIfInterrupted", "the conversion of a result"],
    ["ret", "the conversion of a result"],
    ["_util", "_util.stop"],
    ["stop", "_util.stop"],
  ])("is refused if %s is renamed", async ([name, missing]) => {
    await expect(loadComponent(renamed(PREVIEW3, name))).rejects.toMatchObject(refusal(missing));
  });

  // These only tell whether a repair is needed, or serve speed.
  test.for([
    ...["InternalStream", "InternalFuture", "HostStream", "HostFuture", "PendingValueQueue", "hostWrite"],
    ...["stopWaiters", "createBuffer", "tableCreateOwn", "lowerImport", "borrows", "setPendingEvent"],
  ])("is still repaired if %s is renamed", async (name) => {
    expect(await churnHere(renamed(PREVIEW3, name), "half-read streams", 15)).toEqual({ ...asRepaired, ...stopped });
  });

  test("is repaired under any prefix that ends in $, and refused under another", async () => {
    const prefix = /^function (\S+)promiseWithResolvers/m.exec(sourceOf(PREVIEW3))[1];
    const under = (other) => ({ ...PREVIEW3, "component.js": sourceOf(PREVIEW3).split(prefix).join(other) });
    expect(await churnHere(under("next$"), "opens", 50)).toEqual(asRepaired);
    await expect(loadComponent(under("next_"))).rejects.toMatchObject(refusal("cannot limit WASI 0.3"));
  });

  test("is refused by run", async () => {
    await expect(run(renamed(PREVIEW3, "createStream"))).rejects.toMatchObject(refusal("createStream"));
  });
});

describe("on an unknown runtime", () => {
  test("a guest of WASI 0.2 runs, and is stopped when it hoards", async () => {
    const { ending, room } = await churnHere(unknown(PREVIEW2), "reads", 100);
    expect(ending).toContain(STOPPED);
    expect(room).toBeGreaterThan(50);
    expect(await run(unknown(await filesOf(DIRECT)), { args: ["guest", "exit"] })).toBe(42);
  });

  test("a guest of WASI 0.2 may have been transpiled to suspend", async () => {
    const files = filesIn(await transpile(DIRECT, transpileOptions({ suspend: true })));
    expect((await loadComponent(unknown(files))).preview).toBe(2);
  });

  test("a guest of WASI 0.2 is stopped before jco's list of all its resources fills the heap", async () => {
    expect(await churnHere(renamed(PREVIEW2, "_createdReps"), "opens", 20_000)).toMatchObject({ ...stopped, room: 0 });
  });

  test.for(Object.keys(HOARDERS))("a guest that can call %s is refused", async (name) => {
    await expect(loadComponent(unknown(await filesOf(HOARDERS[name])))).rejects.toMatchObject(
      refusal(`use of ${name},`),
    );
  });

  test("a composed component is refused, and one with an async import", async () => {
    for (const path of [COMPOSED, await embed(witFor("import wait: async func();"))]) {
      await expect(loadComponent(unknown(await filesOf(path)))).rejects.toMatchObject(refusal("this component's use"));
    }
  });

  test("a guest is refused if jco's code does not show what it can call", async () => {
    const source = sourceOf(unknown(PREVIEW2)).replaceAll("trampoline", "thunk");
    await expect(loadComponent({ ...PREVIEW2, "component.js": source })).rejects.toMatchObject(refusal("imports"));
  });

  test("the command refuses in one line, also what its cache holds", () => {
    const cache = scratch();
    const repeat = (...flags) =>
      command(["run", ...flags, "--invoke", "repeat", HOARDERS.streamNew, "1"], {
        env: { ...process.env, XDG_CACHE_HOME: cache },
      });
    expect(repeat()).toEqual({ status: 0, stdout: "", stderr: "" });

    const entry = join(cache, "wasi-linuxfs", readdirSync(join(cache, "wasi-linuxfs"))[0]);
    const kept = deserialize(readFileSync(entry).subarray(32));
    const files = renamed({ ...kept.files, "component.js": Buffer.from(kept.files["component.js"]) }, "createStream");
    const body = serialize({ ...kept, files });
    writeFileSync(entry, Buffer.concat([createHash("sha256").update(body).digest(), body]));
    for (const flags of [[], ["--timeout", "100"]]) expectOneLine(repeat(...flags), 1, "(it lacks createStream)");
  });
});
