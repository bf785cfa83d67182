// The package must reach the real node:fs while it is loading to make the mock, and afterwards.

jest.mock("node:fs", () => {
  const { FileSystem } = require("wasi-linuxfs");
  return require("wasi-linuxfs/fs").nodeFs(FileSystem.fromJSON({ "/only/here": "mocked" }));
});

const fs = require("node:fs");
const { FileSystem, hostDirectory } = require("wasi-linuxfs");

test("node:fs is the mock, by both of its names", async () => {
  expect(require("fs").readFileSync("/only/here", "utf8")).toBe("mocked");
  expect(await fs.promises.readdir("/")).toEqual(["only"]);
  let text = "";
  for await (const chunk of fs.createReadStream("/only/here")) text += chunk;
  expect(text).toBe("mocked");
});

test("a host directory is still the real one", () => {
  const mounted = new FileSystem();
  mounted.mount("/app", hostDirectory(__dirname), { readOnly: true });
  expect(mounted.readdirSync("/app")).toContain("mocked.jest.cjs");
});
