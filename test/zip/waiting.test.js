// A zip from a URL, mounted.

import { expect, onTestFinished, test } from "vitest";
import { FileSystem, Overlay } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { zipStore } from "wasi-linuxfs/zip";
import { failureOf, noise, zipOf } from "./archives.js";
import { serveZip } from "./server.js";

const filler = (name) => ({ name, content: noise(100_000), method: 0 });
const ARCHIVE = zipOf([
  filler("a"),
  { name: "link", content: "lib/text", mode: 0o120777 },
  filler("b"),
  { name: "lib/text", content: "from afar" },
  filler("c"),
]);

async function remoteStore() {
  const server = await serveZip(ARCHIVE);
  onTestFinished(server.close);
  return zipStore(server.url);
}

test("synchronous calls see the tree at once, and a file once it has been fetched", async () => {
  const fs = new FileSystem();
  fs.mount("/usr", await remoteStore());
  expect([fs.readdirSync("/usr"), fs.statSync("/usr/lib/text").size]).toEqual([["a", "b", "c", "lib", "link"], 9]);
  expect(await failureOf(() => fs.readFileSync("/usr/lib/text"))).toMatch(/^EIO: .* cannot wait/);
  expect(await nodeFs(fs).promises.readFile("/usr/link", "utf8")).toBe("from afar");
  expect(fs.readFileSync("/usr/link", "utf8")).toBe("from afar");
  expect(() => fs.unlinkSync("/usr/link")).toThrow("EROFS");
});

test("overlays, forks and further mounts share one store", async () => {
  const [fs, store] = [new FileSystem(), await remoteStore()];
  fs.mount("/changed", new Overlay(store));
  fs.mount("/plain", store);
  await nodeFs(fs).promises.appendFile("/changed/link", "!");
  const { promises } = nodeFs(fs.fork());
  await promises.rename("/changed/b", "/changed/lib/b");
  const paths = ["/changed/lib/text", "/plain/lib/text", "/changed/lib/b", "/plain/b"];
  const expected = ["from afar!", "from afar", noise(100_000), noise(100_000)].map((content) => Buffer.from(content));
  expect(
    Buffer.concat(await Promise.all(paths.map((path) => promises.readFile(path)))).equals(Buffer.concat(expected)),
  ).toBe(true);
  expect(await nodeFs(fs).promises.readdir("/changed/lib")).toEqual(["text"]);
});
