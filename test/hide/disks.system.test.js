import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { FileSystem, Overlay, hostDirectory } from "#checked";
import { DISKS, mountDisk } from "../disks/support.js";
import { codeOf } from "../support/code-of.js";
import { scratch } from "../support/scratch.js";
import { prowl } from "./prowler.js";

describe.each(DISKS)("on %s", (kind) => {
  describe.each([false, true])("overlaid: %s", (overlaid) => {
    test("random calls in random spellings neither see nor change a hidden name", () => {
      const place = { disk: mountDisk(kind), overlaid, ignoreCase: true, noLinks: kind === "exFAT" };
      expect(prowl([1, 2], scratch(), place).succeeded).toBeGreaterThan(300);
    });

    test("no spelling of a hidden name can be made, on an empty disk or in a new directory", () => {
      const disk = mountDisk(kind);
      const fs = new FileSystem();
      onTestFinished(() => fs[Symbol.dispose]());
      fs.mount("/", overlaid ? new Overlay(hostDirectory(disk)) : hostDirectory(disk), { hide: [".env", "é"] });
      const tryIn = (directory) =>
        [".ENV", "É"].map((name) => codeOf(() => fs.writeFileSync(`${directory}/${name}`, "")));
      const results = [tryIn(""), fs.mkdirSync("/d"), tryIn(""), tryIn("/d"), fs.mkdirSync("/d/e"), tryIn("/d")];
      expect(results.flat().filter(Boolean)).toEqual(Array(8).fill("ENOENT"));
    });
  });

  test("a name that the disk lists in another case than the pattern's is hidden", () => {
    const disk = mountDisk(kind);
    mkdirSync(`${disk}/CONF`);
    writeFileSync(`${disk}/CONF/KEY`, "secret");
    const fs = new FileSystem();
    onTestFinished(() => fs[Symbol.dispose]());
    fs.mount("/", hostDirectory(disk), { hide: ["/Conf/Key"] });
    expect([fs.readdirSync("/conf"), codeOf(() => fs.unlinkSync("/CONF/KEY"))]).toEqual([[], "ENOENT"]);
    expect(readdirSync(`${disk}/CONF`)).toHaveLength(1);
  });
});
