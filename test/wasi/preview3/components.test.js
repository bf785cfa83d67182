// A real guest of WASI 0.3, through jco. These tests need JSPI, so they run on Node 24.

import { describe, expect, test } from "vitest";
import { transpileOptions } from "wasi-linuxfs/preview3";
import { FileSystem, loadComponent, verify, WASIPreview2, WASIPreview3 } from "#checked";
import { filesIn, instantiateComponent, transpile } from "../../support/components.js";
import { hasJSPI } from "../component/jspi.js";
import { DIRECT } from "./guests.js";

/** Places in the WIT's variants, as direct.c prints them. */
const OK = 100;
const NO_ENTRY = 19;
const INSUFFICIENT_SPACE = 22;
const ACCESS_DENIED = 0;
const HTTP_REQUEST_DENIED = 15;

const files = filesIn(await transpile(DIRECT, transpileOptions()));
const loaded = hasJSPI && (await loadComponent(files));
const ROUTES = {
  "as jco generates it": (wasi) => instantiateComponent(DIRECT, wasi.getImportObject(), transpileOptions()),
  "through loadComponent": (wasi) => loaded.instantiate(wasi),
};

/** `ending` is the exit code, or what `start` rejected with. */
async function runBy(instantiate, args, { fs = new FileSystem(), ...options } = {}) {
  let stdout = "";
  const collect = (bytes) => void (stdout += bytes);
  const wasi = new WASIPreview3({
    args: ["guest", ...args],
    fs,
    preopens: { "/": "/" },
    stdin: "",
    stdout: collect,
    ...options,
  });
  const ending = await wasi.start(await instantiate(wasi)).catch((error) => error);
  wasi.close();
  verify(fs);
  return { ending, stdout, numbers: stdout.split("\n").slice(0, -1).map(Number) };
}

describe.for(Object.keys(ROUTES))("a guest, %s,", { skip: !hasJSPI }, (route) => {
  const run = (args, options) => runBy(ROUTES[route], args, options);

  test("deletes while listing, and meets every name once", async () => {
    const fs = FileSystem.fromJSON(Object.fromEntries(Array.from({ length: 500 }, (_, index) => [`/d/${index}`, ""])));
    expect(await run(["drain"], { fs })).toMatchObject({ ending: 0, numbers: [500, OK] });
    expect(fs.readdirSync("/d")).toEqual([]);
  });

  test("copies a file, and sees each write as soon as it has finished", async () => {
    const fs = new FileSystem();
    const contents = Buffer.from(Array.from({ length: 1_300_001 }, (_, index) => index % 251));
    fs.writeFileSync("/from", contents);
    expect(await run(["copy"], { fs })).toMatchObject({ ending: 0, numbers: [OK] });
    expect(contents.equals(fs.readFileSync("/to"))).toBe(true);
  });

  test("learns from the future that the disk is full", async () => {
    const fs = new FileSystem({ maxBytes: 3 * 4096 });
    fs.writeFileSync("/from", new Uint8Array(8192));
    expect((await run(["copy"], { fs })).numbers).toEqual([INSUFFICIENT_SPACE]);
  });

  test("ends with its own code, with run's result or with a trap, and loses no output", async () => {
    expect(await run(["exit"])).toMatchObject({ ending: 42, stdout: "bye\n" });
    expect((await run(["unlink", "missing"])).ending).toBe(1);
    expect(await run(["trap"])).toMatchObject({ ending: expect.any(WebAssembly.RuntimeError), stdout: "bye\n" });
  });

  test("cancels a read and a sleep, and then gets its input in order", async () => {
    let input;
    let stdout = "";
    const stdin = new ReadableStream({ start: (controller) => void (input = controller) });
    const onOutput = (bytes) => {
      if ((stdout += bytes) !== "cancelled\n") return;
      for (const chunk of ["abc", "def"]) input.enqueue(chunk);
      input.close();
    };
    expect((await run(["cancel"], { stdin, stdout: onOutput })).ending).toBe(0);
    expect(stdout).toBe("cancelled\nabcdef");
  });

  test("waits for a slow WritableStream, and stops writing once that fails", async () => {
    let count = 0;
    const write = () => (++count > 5 ? Promise.reject(new Error("gone")) : new Promise((done) => setTimeout(done)));
    expect((await run(["yes"], { stdout: new WritableStream({ write }), maxHostBytes: 1_000_000 })).ending).toBe(0);
  });

  test("is ended by what its stdout function throws", async () => {
    const error = new RangeError("enough");
    const stdout = () => {
      throw error;
    };
    expect((await run(["yes"], { stdout })).ending).toBe(error);
  });

  test("is stopped by close()", async () => {
    const wasi = new WASIPreview3({ args: ["guest", "sleep"] });
    const running = wasi.start(await ROUTES[route](wasi));
    setTimeout(() => wasi.close());
    await expect(running).rejects.toMatchObject({ code: "ERR_WASI_CLOSED" });
  });

  test("can use the filesystems of 0.2 and 0.3 together", async () => {
    expect((await run(["both"], { fs: FileSystem.fromJSON({ "/f": "" }) })).numbers).toEqual([OK, NO_ENTRY]);
  });

  test("is denied the network", async () => {
    expect((await run(["knock"])).numbers).toEqual([ACCESS_DENIED, HTTP_REQUEST_DENIED]);
  });

  test("can make a socket with preview3-shim's sockets", async () => {
    const { sockets } = await import("@bytecodealliance/preview3-shim");
    expect((await run(["socket"], { network: { "wasi:sockets/types": sockets.types } })).numbers).toEqual([OK]);
  });

  test.for(["readers", "writers", "failures", "listings", "sleeps", "preopens", "futures"])(
    "traps when it hoards %s",
    async (what) => {
      expect((await run(["hoard", what], { maxHostBytes: 1_000_000 })).ending.message).toContain(
        "maxHostBytes is 1000000",
      );
    },
  );
});

describe.skipIf(!hasJSPI)("through loadComponent, a guest", () => {
  const run = (args, options) => runBy(ROUTES["through loadComponent"], args, options);

  test.for(["streams", "trailers", "sets"])(
    "traps when it hoards %s, which it makes without calling the host",
    async (what) => {
      expect((await run(["hoard", what], { maxHostBytes: 1_000_000 })).ending.message).toContain(
        "maxHostBytes is 1000000",
      );
    },
  );

  test("is not charged for the streams that it has dropped, and its files are closed at once", async () => {
    expect(await run(["churn", "2000"], { maxHostBytes: 16_000_000, maxOpenFiles: 2 })).toMatchObject({ ending: 0 });
  });

  test("traps when it passes the host a stream that the host is reading", async () => {
    expect((await run(["twice"])).ending.message).toContain("a stream to the host that it does not own");
  });

  test("takes no more input than it reads", async () => {
    const asked = [];
    const stdin = (size) => "x".repeat(asked[asked.push(size) - 1]);
    expect([(await run(["echo", "2"], { stdin })).stdout, asked]).toEqual(["xx", [2]]);
  });

  test("is refused by the WASI of preview 2", async () => {
    await expect(loaded.instantiate(new WASIPreview2())).rejects.toThrow("wasi-linuxfs/preview3");
  });
});

test.skipIf(hasJSPI)("without JSPI, loading says which Node is needed", async () => {
  await expect(loadComponent(files)).rejects.toThrow(/JSPI.*Node has from version 24/);
});
