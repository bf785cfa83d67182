import { expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";

class Logged extends FileSystem {
  log = [];

  readFileSync(path, options) {
    this.log.push(`read ${path}`);
    return super.readFileSync(path, options);
  }

  writeFileSync(path, data, options) {
    this.log.push(`write ${path}`);
    super.writeFileSync(path, data, options);
  }

  unlinkSync(path) {
    this.log.push(`unlink ${path}`);
    super.unlinkSync(path);
  }

  statSync(path) {
    this.log.push(`stat ${path}`);
    return super.statSync(path);
  }
}

test("a subclass's overrides reach the call through super, even when they are detached", () => {
  const { readFileSync, writeFileSync, statSync, log } = new Logged();
  writeFileSync("/f", "text");
  expect([readFileSync("/f", "utf8"), statSync("/f").size]).toEqual(["text", 4]);
  expect(log).toEqual(["write /f", "read /f", "stat /f"]);
});

test("calls that are made of others go through the overrides", () => {
  const fs = new Logged();
  fs.fromJSON({ "/f": "a" });
  fs.appendFileSync("/f", "b");
  fs.rmSync("/f");
  expect(fs.log).toEqual(["write /f", "write /f", "unlink /f"]);
});
