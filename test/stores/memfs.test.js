import { memfs, Volume } from "memfs";
import { expect, test, vi } from "vitest";
import { constants as linux, nodeFsStore } from "#checked";
import { codeOf } from "../support/code-of.js";
import { mounted } from "./support.js";

test.each([
  ["a Volume", () => new Volume()],
  ["memfs's fs", () => memfs().fs],
])("on %s, modes stop the users that Linux stops, and never root", (_, make) => {
  const volume = make();
  const fs = mounted(nodeFsStore(volume));
  const user = fs.process({ uid: 4321, gid: 4321 });
  fs.mkdirSync("/mnt/shut/inner", { recursive: true, mode: 0 });
  fs.writeFileSync("/mnt/shut/inner/file", "one", { mode: 0 });
  fs.appendFileSync("/mnt/shut/inner/file", " two");
  fs.symlinkSync("file", "/mnt/shut/inner/link");
  fs.linkSync("/mnt/shut/inner/file", "/mnt/shut/second");
  fs.renameSync("/mnt/shut/inner", "/mnt/shut/moved");
  expect(fs.readFileSync("/mnt/shut/moved/link", "utf8")).toBe("one two");
  expect(fs.readdirSync("/mnt/shut").sort()).toEqual(["moved", "second"]);
  expect(["shut", "shut/moved", "shut/second"].map((path) => fs.statSync(`/mnt/${path}`).mode & ~linux.S_IFMT)).toEqual(
    [0, 0, 0],
  );
  expect(codeOf(() => user.unlink("/mnt/shut/second"))).toBe("EACCES");
  fs.rmSync("/mnt/shut", { recursive: true });
  expect(volume.readdirSync("/")).toEqual([]);
});

test("the refusals of an object that is not memfs stand", () => {
  const volume = Volume.fromJSON({ "/shut/file": "" });
  volume.chmodSync("/shut", 0);
  const chmodSync = vi.spyOn(volume, "chmodSync");
  const fs = mounted(nodeFsStore(new Proxy({}, { get: (_, name) => volume[name]?.bind(volume) })));
  expect(codeOf(() => fs.unlinkSync("/mnt/shut/file"))).toBe("EACCES");
  expect(chmodSync).not.toHaveBeenCalled();
});
