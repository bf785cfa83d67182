// Real components, through jco.

import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { WASIShim } from "@bytecodealliance/preview2-shim/instantiation";
import { describe, expect, onTestFinished, test } from "vitest";
import { FileSystem, verify, WASIPreview2 } from "#checked";
import { fromComponent, HOSTS } from "../../../bench/sections/components.js";
import { cached, embed, instantiateComponent, runComponent, witFor } from "../../support/components.js";
import { blocksOf } from "../../support/docs.js";
import { guestOn } from "../../support/guest-on.js";
import { scratch } from "../../support/scratch.js";
import { ADAPTED, DIRECT } from "./guests.js";

/** Places in the WIT's enums, as direct.c prints them. */
const NOT_PERMITTED = 31;
const ACCESS_DENIED = 1;
const HTTP_REQUEST_DENIED = 15;
const BLOCK = 4096;

async function run(component, args, fs = new FileSystem(), options = {}) {
  const settings = { args: ["guest", ...args], fs, preopens: { "/": "/" }, ...options };
  const result = await runComponent(component, settings, WASIPreview2);
  verify(fs);
  return { ...result, lines: result.stdout.split("\n").slice(0, -1) };
}

function withEntries(count) {
  return FileSystem.fromJSON(Object.fromEntries(Array.from({ length: count }, (_, index) => [`/d/file-${index}`, ""])));
}

function withWaysOut() {
  const fs = FileSystem.fromJSON({ "/secret": "kept", "/box": null });
  fs.symlinkSync("..", "/box/up");
  fs.symlinkSync("/", "/box/absolute");
  return fs;
}

describe("a guest that calls wasi:filesystem directly", () => {
  test("deletes while listing, and meets every name once", async () => {
    const fs = withEntries(2000);
    expect(await run(DIRECT, ["drain"], fs)).toMatchObject({ code: 0, lines: ["2000"] });
    expect(fs.readdirSync("/")).toEqual([]);
  });

  test("keeps a file without a name through a stream alone, and frees it by dropping that", async () => {
    const fs = new FileSystem();
    const seen = [];
    await run(DIRECT, ["outlive"], fs, { stdout: (line) => seen.push([String(line), fs.usage().bytes]) });
    expect(seen).toEqual([
      ["0\n", BLOCK],
      ["ok\n", BLOCK],
      ["dropped\n", 0],
    ]);
  });

  test("gets not-permitted for every way out", async () => {
    const fs = withWaysOut();
    const { lines } = await run(DIRECT, ["escape"], fs, { preopens: { "/": "/box" } });
    expect(lines.map(Number)).toEqual(Array(9).fill(NOT_PERMITTED));
    expect(fs.readFileSync("/secret", "utf8")).toBe("kept");
  });

  test("reads its input, and ends with the code of exit-with-code or of run's result", async () => {
    expect(await run(DIRECT, ["echo"], undefined, { stdin: "naïve input" })).toMatchObject({ stdout: "naïve input" });
    expect((await run(DIRECT, ["exit"])).code).toBe(42);
    expect((await run(DIRECT, ["unlink", "missing"])).code).toBe(1);
  });

  test("is trapped when it asks for more random bytes than can be had", async () => {
    await expect(run(DIRECT, ["greedy"])).rejects.toThrow(/random bytes at once/);
  });
});

describe("a C guest by way of the adapter", () => {
  test("deletes while listing a directory that fits the C library's buffer", async () => {
    expect((await run(ADAPTED, ["drain"], withEntries(100))).lines).toEqual(["100", "ok"]);
  });

  test("misses names in a larger one, since the adapter resumes by counting, and gets them by listing again", async () => {
    const { lines } = await run(ADAPTED, ["drain"], withEntries(1000));
    const passes = lines.slice(0, -1).map(Number);
    expect(passes[0]).toBeLessThan(1000);
    expect(passes.reduce((sum, count) => sum + count)).toBe(1000);
    expect(lines.at(-1)).toBe("ok");
  });

  test("uses a file that has outlived its name", async () => {
    const { lines } = await run(ADAPTED, ["outlive"]);
    expect(lines).toEqual(["still here, 0 links, same inode", "No such file or directory", "ok"]);
  });

  test("gets EPERM for every way out", async () => {
    const { lines } = await run(ADAPTED, ["escape"], withWaysOut(), { preopens: { "/": "/box" } });
    expect(lines).toEqual(Array(3).fill("Operation not permitted"));
  });

  test("gets ENOSPC, can delete when everything is full, and can write again once it has a new stream", async () => {
    const fs = new FileSystem({ maxBytes: 4 * BLOCK });
    fs.writeFileSync("/ballast", "x");
    expect((await run(ADAPTED, ["fill"], fs)).lines).toEqual(["No space left on device", "ok", "I/O error", "ok"]);
  });

  test("cannot delete through a directory that it opened, under strictMutateDirectory", async () => {
    const { lines } = await run(ADAPTED, ["drain"], withEntries(3), { strictMutateDirectory: true });
    expect(lines).toEqual(["Directory not empty"]);
  });

  test("sleeps, and has any exit code but 0 made 1", async () => {
    expect((await run(ADAPTED, ["nap"])).lines).toEqual(["ok"]);
    expect((await run(ADAPTED, ["exit"])).code).toBe(1);
  });
});

describe("a preview 1 guest and a component on one filesystem", () => {
  test("the component unlinks what the other holds, and the space returns at the close", async () => {
    const { fs, guest } = guestOn({ "/f": "shared" });
    const fd = guest.open("f");
    expect((await run(DIRECT, ["unlink", "f"], fs)).code).toBe(0);
    expect([fs.existsSync("/f"), fs.usage().bytes]).toEqual([false, BLOCK]);
    expect(Buffer.from(guest.read(fd, 10)).toString()).toBe("shared");
    guest.must("fd_close", fd);
    expect(fs.usage().bytes).toBe(0);
  });

  test("the other unlinks what the component holds, and the space returns at the drop", async () => {
    const { fs, guest } = guestOn({ "/f": "shared" });
    const seen = [];
    await run(DIRECT, ["hold"], fs, { stdout: () => seen.push([guest.unlink("f"), fs.usage().bytes]) });
    expect(seen).toEqual([
      ["SUCCESS", BLOCK],
      ["ENOENT", 0],
    ]);
  });

  test("close() releases what the component never dropped", async () => {
    const { fs, guest } = guestOn({ "/f": "shared" });
    const wasi = new WASIPreview2({ args: ["guest", "leak"], fs, preopens: { "/": "/" } });
    wasi.start(await instantiateComponent(DIRECT, wasi.getImportObject()));
    expect([guest.unlink("f"), fs.usage().bytes]).toEqual(["SUCCESS", BLOCK]);
    wasi.close();
    expect(fs.usage().bytes).toBe(0);
  });
});

describe("the network", () => {
  test("is denied", async () => {
    expect((await run(DIRECT, ["knock"])).lines.map(Number)).toEqual([ACCESS_DENIED, HTTP_REQUEST_DENIED]);
  });

  test("can come from preview2-shim", async () => {
    const server = createServer().listen(0, "127.0.0.1");
    onTestFinished(() => server.close());
    await once(server, "listening");
    const received = once(server, "connection").then(async ([socket]) => {
      const [data] = await once(socket, "data");
      socket.destroy();
      return String(data);
    });
    const network = new WASIShim().getImportObject();
    const { lines } = await run(DIRECT, ["greet", server.address().port], undefined, { network });
    expect(lines).toEqual(["sent"]);
    expect(await received).toBe("hello");
  });
});

test.for(["0.2.0", "0.2.99"])("a component that imports all of WASI %s links", async (version) => {
  const wit = witFor(`include wasi:cli/command@${version}; import wasi:http/outgoing-handler@${version};`, version);
  const instance = await instantiateComponent(await embed(wit), new WASIPreview2().getImportObject());
  expect(instance).toHaveProperty([`wasi:cli/run@${version}`]);
});

test("the plugin example prints what its README says", async () => {
  const example = (name) => fileURLToPath(new URL(`../../../examples/component-plugin/${name}`, import.meta.url));
  const node = (name, folder) => execFileSync(process.execPath, [example(name), folder], { encoding: "utf8" });
  const sources = ["build.js", "plugin.c", "world.wit"].map((name) => readFileSync(example(name)));
  const built = await cached(sources, () => {
    const folder = scratch();
    node("build.js", folder);
    const names = readdirSync(folder).filter((name) => name.startsWith("plugin."));
    return Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name))]));
  });
  const [{ output }] = blocksOf("examples/component-plugin/README.md");
  expect(node("host.js", built)).toBe(output);
});

test.for(HOSTS)("the benchmark's component runs on $label", (host) => {
  const figures = fromComponent({ path: process.execPath }, host, 5, 0);
  expect(figures).toMatchObject({ unlink: expect.any(Number), lifecycle: expect.any(Number) });
});
